"""A project: a folder with windcore.toml."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from windcore.core.errors import InputError, suggestion
from windcore.settings.load import load_settings
from windcore.settings.model import Settings
from windcore.sources.turbine_files import own_types


@dataclass(frozen=True)
class Project:
    folder: Path
    settings: Settings

    @classmethod
    def load(cls, folder: Path | str) -> "Project":
        return cls(Path(folder), load_settings(Path(folder), lambda: own_types(Path(folder))))

    def check_farms(self, ids: Iterable[str]) -> None:
        known = [farm.id for farm in self.settings.farm]
        for name in ids:
            if name not in known:
                raise InputError(f"There is no farm {name!r}. {suggestion(name, known)}")
