"""The keys and the path of a source on an SFTP server or in S3, and where its copies are kept."""

import re
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from windcore.core.hashing import short_hash
from windcore.settings.section import Section
from windcore.settings.values import VariableName

SSH_PORT = 22
_EXAMPLES = {"sftp": "sftp://user@host/folder/*.csv", "s3": "s3://bucket/folder/*.csv"}
_SERVERS = {
    "sftp": r"(?P<user>[^:\[\]]+)@(?P<host>[\w.-]+|\[[\da-fA-F:]+\])(:(?P<port>\d{1,5}))?",
    "s3": r"(?P<host>[\w.-]+)",
}
_Text = Annotated[str, Field(min_length=1)]


class FileServerKeys(Section):
    OF_SFTP: ClassVar = ("key_file", "passphrase_env", "password_env", "known_hosts")
    OF_S3: ClassVar = ("access_key_env", "secret_key_env", "region")

    key_file: _Text | None = Field(default=None, exclude=True)
    passphrase_env: VariableName | None = Field(default=None, exclude=True)
    password_env: VariableName | None = Field(default=None, exclude=True)
    known_hosts: _Text = Field(default="~/.ssh/known_hosts", exclude=True)
    access_key_env: VariableName | None = Field(default=None, exclude=True)
    secret_key_env: VariableName | None = Field(default=None, exclude=True)
    region: _Text | None = Field(default=None, exclude=True)

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if self.passphrase_env and not self.key_file:
            raise ValueError("passphrase_env unlocks a key_file. Add that, or use password_env.")
        if bool(self.access_key_env) != bool(self.secret_key_env):
            raise ValueError("access_key_env and secret_key_env go together. Give both, or none.")
        return self


@dataclass(frozen=True)
class Address:
    scheme: str
    # In S3, the bucket.
    host: str
    # The pattern, a folder at a time.
    parts: tuple[str, ...]
    user: str = ""
    port: int = SSH_PORT
    is_from_home: bool = False


def scheme_of(path: str) -> str | None:
    found = re.match(r"(sftp|s3)://", path)
    return found[1] if found else None


def address_of(path: str) -> Address:
    # No message repeats the path, which may hold a secret.
    scheme, _, rest = path.partition("://")
    server, _, pattern = rest.partition("/")
    example = f'Write it like "{_EXAMPLES[scheme]}".'
    if not (found := re.fullmatch(_SERVERS[scheme], server)):
        if re.match(r"[^/]*:.*@", rest):
            keys = "password_env" if scheme == "sftp" else "access_key_env and secret_key_env"
            raise ValueError(f"it must hold no password. Give that through {keys}. {example}")
        lacking = "user and host" if scheme == "sftp" else "bucket"
        raise ValueError(f"it does not start with a {lacking}. {example}")
    parts = (pattern.lstrip("/") if scheme == "sftp" else pattern).split("/")
    if not parts[-1] or (scheme == "sftp" and parts == ["~"]):
        raise ValueError(f"it names no file. {example}")
    if {"", ".", ".."} & set(parts) or "\\" in pattern:
        raise ValueError(f"it cannot hold //, \\, or . or .. as a folder. {example}")
    if scheme == "s3":
        return Address(scheme, found["host"], tuple(parts))
    if not 0 < (port := int(found["port"] or SSH_PORT)) < 2**16:
        raise ValueError("its port is not between 1 and 65535. Correct it.")
    host, is_from_home = found["host"].strip("[]").lower(), parts[0] == "~"
    return Address(scheme, host, tuple(parts[is_from_home:]), found["user"], port, is_from_home)


def checked_path(path: str) -> str:
    if scheme_of(path):
        address_of(path)
    elif other := re.match(r"[A-Za-z][A-Za-z\d+]+://", path):
        raise ValueError(
            f"{other[0]} cannot be fetched; only sftp:// and s3:// can. "
            "Use one of those, or download the files to a folder and name that."
        )
    return path


def copies_of(path: str, url: str | None = None) -> str:
    """Return the pattern of the copies, from the folder of all that is fetched."""
    at = address_of(path)
    # The name is for people, and suits any file system. The hash keeps the servers apart.
    name = re.sub(r"[^A-Za-z0-9-]", "_", at.host)[:60]
    server = short_hash(f"{at.user} {at.host} {at.port} {at.is_from_home} {url or ''}")
    return "/".join([at.scheme, f"{name}-{server[:8]}", *at.parts])
