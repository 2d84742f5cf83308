"""The project as it stands at the time of a request."""

from functools import lru_cache
from pathlib import Path

from windcore.operations.project import Project
from windcore.settings.load import settings_path
from windcore.sources.turbine_files import TYPES_FOLDER


def current_project(folder: Path) -> Project:
    """Load the settings, unless they and the project's turbine types are as they were."""
    types = sorted((folder / TYPES_FOLDER).glob("[!.]*.toml"))
    return _load(folder, tuple(path.read_bytes() for path in (settings_path(folder), *types)))


@lru_cache(maxsize=4)
def _load(folder: Path, _contents: tuple[bytes, ...]) -> Project:
    return Project.load(folder)
