"""Opens an SSH connection: checks the server's key, and only then logs in."""

import logging
import os
import shlex
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from windcore.settings.file_servers import SSH_PORT, Address
from windcore.sources.remote.request import Request
from windcore.sources.remote.watch import Refused, Unreachable, Watch, driver

_USUAL_KEYS = ("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa")

# paramiko logs a traceback for each fault that it also raises.
logging.getLogger("paramiko").setLevel(logging.CRITICAL)


def load_paramiko() -> Any:
    return driver("paramiko", "sftp")


@contextmanager
def logged_in(request: Request, address: Address, watch: Watch) -> Iterator[Any]:
    """Yield paramiko's transport."""
    paramiko, source = load_paramiko(), request.source
    password = watch.secret(source.password_env) if source.password_env else None
    key = _own_key(request, watch)
    known_hosts = _local(request, source.known_hosts)
    trusted = _trusted_keys(known_hosts, _host_name(address))
    watch.alive()
    try:
        line = socket.create_connection((address.host, address.port), watch.timeout_s)
    except OSError as error:
        raise Unreachable(f"no connection ({error.strerror or error})") from None
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # requests are small, and many
    with closing(line), paramiko.Transport(line) as transport:
        watch.when_ended(transport.close)
        # The watch tells of silence; and a login that times out would look like a refusal.
        transport.banner_timeout = transport.auth_timeout = watch.timeout_s + 5
        transport.handshake_timeout = watch.timeout_s + 5
        _prefer(transport, {kind for kind, _ in trusted})
        try:
            transport.start_client()
            watch.alive()
            _check(transport.get_remote_server_key(), trusted, address, known_hosts)
            _log_in(transport, address.user, key, password, watch)
        except paramiko.ssh_exception.IncompatiblePeer as error:
            raise Refused(f"{error}. Ask the server's owner to allow current ciphers.") from None
        except (paramiko.SSHException, OSError, EOFError) as error:
            watch.alive()
            raise Unreachable(f"SSH did not start ({str(error) or 'it hung up'})") from None
        yield transport


def _local(request: Request, path: str) -> Path:
    return request.project / os.path.expanduser(path)  # noqa: PTH111 (Path's raises on ~name)


def _host_name(address: Address) -> str:
    return address.host if address.port == SSH_PORT else f"[{address.host}]:{address.port}"


def _trusted_keys(known_hosts: Path, host: str) -> set[tuple[str, str]]:
    """Return each key's type and text. paramiko's reader knows no wildcards, and no @revoked."""
    try:
        text = known_hosts.read_text("utf-8-sig", errors="replace")
    except FileNotFoundError:
        return set()
    lines = [line.split() for line in text.splitlines() if not line.lstrip().startswith("#")]
    revoked = {(line[2], line[3]) for line in lines if line[3:] and line[0] == "@revoked"}
    return {(line[1], line[2]) for line in lines if line[2:] and _names(line[0], host)} - revoked


def _names(hosts: str, host: str) -> bool:
    if hosts.startswith("|1|"):
        with suppress(ValueError, AssertionError):  # a damaged line
            return bool(load_paramiko().HostKeys.hash_host(host, hosts) == hosts)
    # Here, brackets hold an address.
    patterns = hosts.lower().replace("[", "[[]").split(",")
    fitting = [pattern for pattern in patterns if fnmatchcase(host, pattern.removeprefix("!"))]
    return bool(fitting) and not any(pattern.startswith("!") for pattern in fitting)


def _prefer(transport: Any, kinds: set[str]) -> None:
    """A server has keys of several types, and shows only one."""
    if "ssh-rsa" in kinds:
        kinds = kinds | {"rsa-sha2-512", "rsa-sha2-256"}
    options = transport.get_security_options()
    options.key_types = sorted(options.key_types, key=lambda kind: kind not in kinds)


def _check(key: Any, trusted: set[tuple[str, str]], address: Address, known_hosts: Path) -> None:
    if (key.get_name(), key.get_base64()) in trusted:
        return
    shown, file = f"{key.get_name()} {key.fingerprint}", shlex.quote(str(known_hosts))
    entry = f"{_host_name(address)} {key.get_name()} {key.get_base64()}"
    if not trusted:
        raise Refused(
            f"the server's host key is unknown: {shown}. If its owner confirms that fingerprint, "
            f"add this line to {file}: {entry}"
        )
    raise Refused(
        f"the server's host key has changed, so it may be another machine: {shown}. "
        "If its owner confirms that fingerprint, run "
        f"`ssh-keygen -R {shlex.quote(_host_name(address))} -f {file}`, "
        f"and add this line to that file: {entry}"
    )


def _own_key(request: Request, watch: Watch) -> Any:
    if not (name := request.source.key_file):
        return None
    path, variable = _local(request, name), request.source.passphrase_env
    passphrase = watch.secret(variable).encode() if variable else None
    try:
        return load_paramiko().PKey.from_path(path, passphrase)
    except OSError as error:
        raise Refused(f"{path} cannot be read ({error.strerror}). Check key_file.") from None
    except Exception:  # of many types, and their text may quote the key
        mend = f"Check {variable}" if variable else "If it has a passphrase, set passphrase_env"
        raise Refused(
            f"{path} cannot be opened as a private key. {mend}. "
            "It must be an RSA, ECDSA or Ed25519 key, in OpenSSH's or PEM format."
        ) from None


def _usual_keys(agent: Any) -> Iterator[Any]:
    yield from agent.get_keys()
    for name in _USUAL_KEYS:
        try:
            yield load_paramiko().PKey.from_path(name)
        except Exception:  # it is absent, or locked
            continue


def _log_in(transport: Any, user: str, key: Any, password: str | None, watch: Watch) -> None:
    paramiko = load_paramiko()

    def passes(method: Any, proof: Any) -> bool:
        with suppress(paramiko.AuthenticationException):
            method(user, proof)
        watch.alive()
        return bool(transport.is_authenticated())

    if key or password:
        # Some servers ask for both.
        if key and passes(transport.auth_publickey, key):
            return
        if password and passes(transport.auth_password, password):
            return
        given = filter(None, [key and "key_file", password and "the password in password_env"])
        mend = f"Check the user in the path, and {' and '.join(given)}."
    else:
        with closing(paramiko.Agent()) as agent:
            if any(passes(transport.auth_publickey, usual) for usual in _usual_keys(agent)):
                return
        mend = "No key of an agent or in ~/.ssh fits. Set key_file or password_env."
    if not transport.is_active():
        raise Unreachable(f"the server hung up during the login of {user}")
    raise Refused(f"the server refused the login of {user}. {mend}")
