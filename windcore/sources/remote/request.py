"""What a remote source is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from windcore.settings.model import Settings, Source


@dataclass(frozen=True)
class Request:
    source: Source
    settings: Settings
    # The project's folder, against which the source's own paths are read.
    project: Path
    # Files are kept at `root / source.pattern`. It is the project's folder, but for a trial.
    root: Path
    now: datetime
    # The days that are about to run. Without them: today.
    days: Sequence[date] | None = None
    # A trial takes only enough to show that the source answers, and can be read.
    is_trial: bool = False

    @property
    def folder(self) -> Path:
        """Where a service keeps its files."""
        return (self.root / self.source.pattern).parent
