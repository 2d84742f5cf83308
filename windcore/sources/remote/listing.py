"""What a file server offers, and the search for a pattern's files on one."""

import re
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Protocol

# A path, a folder at a time.
Parts = tuple[str, ...]
_WILDCARD = re.compile(r"[*?\[]")


class Skipped(Exception):
    """One file or folder cannot be had. The text follows its name, with the cause and the mend."""


class StillWritten(Skipped):
    def __init__(self) -> None:
        super().__init__("still being written, and left for the next run.")


@dataclass(frozen=True)
class Entry:
    parts: Parts
    size_bytes: int = 0
    # By the server's clock.
    modified_s: int = 0
    etag: str = ""
    is_folder: bool = False


class Server(Protocol):
    # Whether a file can be seen before it is whole.
    shows_growing_files: bool

    def file(self, parts: Parts) -> Entry | None: ...

    def entries(self, folder: Parts, start: str, is_deep: bool) -> list[Entry]:
        """List a folder. Only names with this start are needed.

        If `is_deep`, a server may give all the files below in place of their folders.
        """

    def read(self, file: Entry) -> Generator[bytes, None, None]:
        """Yield the bytes, and raise StillWritten if the file is no longer as it was listed."""


def find(server: Server, pattern: Parts, skipped: dict[Parts, str]) -> list[Entry]:
    """Return the files that `glob` would find if they were here. Add to `skipped` what is shut."""

    def below(folder: Parts, rest: Parts) -> Iterator[Entry]:
        while rest and not _WILDCARD.search(rest[0]):
            folder, rest = (*folder, rest[0]), rest[1:]
        try:
            if not rest:
                yield from filter(None, [server.file(folder)])
                return
            is_deep = rest[0] == "**"
            entries = server.entries(folder, _WILDCARD.split(rest[0])[0], is_deep)
        except Skipped as cause:
            skipped[folder] = str(cause)
            return
        for entry in entries:
            name = entry.parts[-1]
            if not entry.is_folder:
                if _matches(entry.parts, pattern):
                    yield entry
            elif is_deep and any(_fits(name, part) for part in rest):
                yield from below(entry.parts, rest)
            elif not is_deep and rest[1:] and _fits(name, rest[0]):
                yield from below(entry.parts, rest[1:])

    # A name may hold brackets, which a pattern would take for a choice of letters.
    if set(_WILDCARD.findall("".join(pattern))) == {"["}:
        with suppress(Skipped):
            if named := server.file(pattern):
                return [named]
    return list(below((), pattern))


def _matches(parts: Parts, pattern: Parts) -> bool:
    if not parts or not pattern:
        return not parts and not pattern
    if pattern[0] != "**":
        return _fits(parts[0], pattern[0]) and _matches(parts[1:], pattern[1:])
    return _matches(parts, pattern[1:] or ("*",)) or (
        _fits(parts[0], "*") and _matches(parts[1:], pattern)
    )


def _fits(name: str, pattern: str) -> bool:
    is_hidden = name.startswith(".") and not pattern.startswith(".")
    return not is_hidden and fnmatchcase(name, pattern)
