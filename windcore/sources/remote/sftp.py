"""Lists and reads the files on an SFTP server."""

import stat
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from windcore.settings.file_servers import Address
from windcore.sources.remote.listing import Entry, Parts, Server, Skipped, StillWritten
from windcore.sources.remote.request import Request
from windcore.sources.remote.ssh import load_paramiko, logged_in
from windcore.sources.remote.watch import Refused, Unreachable, Watch

# The most that every server gives at once, and how much is asked for ahead of the answers.
_CHUNK_BYTES = 32_768
_AHEAD_BYTES = 64 * _CHUNK_BYTES


@contextmanager
def connect(request: Request, address: Address, watch: Watch) -> Iterator[Server]:
    paramiko = load_paramiko()
    with logged_in(request, address, watch) as transport:
        try:
            client = transport.open_sftp_client()
        except (paramiko.SSHException, paramiko.SFTPError, OSError, EOFError) as error:
            watch.alive()
            if not transport.is_active():
                raise Unreachable("the connection was lost") from None
            raise Refused(
                f"the login worked, but SFTP did not start ({error}). "
                "Ask the server's owner to allow it for this user."
            ) from None
        yield _Sftp(client, "." if address.is_from_home else "", watch)


class _Sftp:
    shows_growing_files = True

    def __init__(self, client: Any, top: str, watch: Watch) -> None:
        self._client, self._top, self._watch = client, top, watch
        self._paramiko = load_paramiko()

    def file(self, parts: Parts) -> Entry | None:
        with self._asking(), suppress(FileNotFoundError):
            entry = _entry(parts, self._client.stat(self._path(parts)))
            return None if entry is None or entry.is_folder else entry
        return None

    def entries(self, folder: Parts, start: str, is_deep: bool) -> list[Entry]:
        entries = []
        with self._asking(), suppress(FileNotFoundError):
            for name, status in self._listing(folder):
                if name.startswith(start) and name not in (".", ".."):
                    parts, is_link = (*folder, name), stat.S_ISLNK(status.st_mode or 0)
                    entries.append(self._linked(parts) if is_link else _entry(parts, status))
        return list(filter(None, entries))

    def read(self, file: Entry) -> Generator[bytes, None, None]:
        if self.file(file.parts) != file:
            raise StillWritten
        with self._asking(), self._client.open(self._path(file.parts), "rb") as opened:
            for start in range(0, file.size_bytes, _AHEAD_BYTES):
                end = min(start + _AHEAD_BYTES, file.size_bytes)
                spans = [
                    (at, min(_CHUNK_BYTES, end - at)) for at in range(start, end, _CHUNK_BYTES)
                ]
                for (_, size_bytes), chunk in zip(spans, opened.readv(spans), strict=True):
                    if len(chunk) != size_bytes:
                        opened.stat()  # paramiko takes a lost connection for the file's end
                        raise StillWritten
                    yield chunk
        # Some servers move a file away once it has been read.
        if self.file(file.parts) not in (file, None):
            raise StillWritten

    def _listing(self, folder: Parts) -> Iterator[tuple[str, Any]]:
        """paramiko's own listing loses a whole folder to one name that is not UTF-8."""
        codes, ask = self._paramiko.sftp, self._client._request
        handle = ask(codes.CMD_OPENDIR, self._path(folder))[1].get_binary()
        with suppress(EOFError):  # the end of the list; a lost connection fails again below
            while True:
                answer = ask(codes.CMD_READDIR, handle)[1]
                self._watch.alive()
                for _ in range(answer.get_int()):
                    name = answer.get_binary().decode(errors="surrogateescape")
                    answer.get_binary()  # the same, as `ls -l` would show it
                    yield name, self._paramiko.SFTPAttributes._from_msg(answer)
        ask(codes.CMD_CLOSE, handle)

    def _linked(self, parts: Parts) -> Entry | None:
        """Return what a link leads to, unless that is nowhere, or back to a folder above it."""
        try:
            with self._asking(), suppress(FileNotFoundError):
                entry = _entry(parts, self._client.stat(self._path(parts)))
                if entry and entry.is_folder:
                    real = self._client.normalize
                    above = (real(self._path(parts[:depth])) for depth in range(len(parts)))
                    return None if real(self._path(parts)) in above else entry
                return entry
        except (Skipped, UnicodeError):
            return Entry(parts)  # if the pattern matches it, the attempt to read it tells why
        return None

    def _path(self, parts: Parts) -> bytes:
        return ("/".join([self._top, *parts]) or "/").encode(errors="surrogateescape")

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except (self._paramiko.SSHException, self._paramiko.SFTPError, OSError, EOFError) as error:
            self._watch.alive()
            channel = self._client.get_channel()
            is_answer = isinstance(error, OSError) and not isinstance(error, ConnectionError)
            if not is_answer or channel.closed or not channel.get_transport().is_active():
                raise Unreachable("the connection was lost") from None
            cause = getattr(error, "strerror", None) or error
            raise Skipped(f"cannot be read ({cause}). Check its rights on the server.") from None
        self._watch.alive()


def _entry(parts: Parts, status: Any) -> Entry | None:
    """Return None for a pipe or a device, whose reading might never end."""
    kind = stat.S_IFMT(status.st_mode or 0)
    if kind == stat.S_IFDIR:
        return Entry(parts, is_folder=True)
    if kind in (stat.S_IFREG, 0):  # some servers do not say
        return Entry(parts, status.st_size or 0, int(status.st_mtime or 0))
    return None
