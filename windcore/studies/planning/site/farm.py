"""Finds the farm of a project that a site file names."""

from pathlib import Path

from windcore.core.errors import InputError
from windcore.operations.project import Project
from windcore.settings.load import SETTINGS_FILE
from windcore.settings.model import FarmSettings


def named_farm(folder: Path, name: str | None, table: str) -> tuple[Project, FarmSettings]:
    """A project's only farm needs no name."""
    if not (folder / SETTINGS_FILE).is_file():
        raise InputError(
            f"{table}: there is no {SETTINGS_FILE} in {folder}. Set project to a project's folder."
        )
    project = Project.load(folder)
    farms = {farm.id: farm for farm in project.settings.farm}
    if name is None and len(farms) > 1:
        raise InputError(f"{table}: farm is missing. Choose from: {', '.join(farms)}.")
    name = name or next(iter(farms))
    project.check_farms([name])
    return project, farms[name]
