"""The keys of a source whose path starts with sftp:// or s3://."""

import re
from typing import ClassVar

from pydantic import Field

from windcore.settings.section import Section
from windcore.settings.values import VariableName


class FileServerKeys(Section):
    OF_SFTP: ClassVar = ("password_env",)
    OF_S3: ClassVar = ()

    password_env: VariableName | None = Field(default=None, exclude=True)


def scheme_of(path: str) -> str | None:
    found = re.match(r"(sftp|s3)://", path)
    return found[1] if found else None


def checked_path(path: str) -> str:
    return path


def copies_of(path: str) -> str:
    """Return the pattern of the copies, from the folder of all that is fetched."""
    return path.replace("://", "/")
