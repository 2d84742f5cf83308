"""After a night's work, deletes what `[retention]` no longer keeps."""

from collections.abc import Sequence

from windcore.operations.project import Project

from .outcome import Result


def tidy_up(project: Project, results: Sequence[Result]) -> None:
    """It never raises."""
