"""The commands that back a project up and restore it."""

from pathlib import Path
from typing import Annotated

import typer

from windcore.core.text import printable

from .options import HERE, ProjectOption


def backup(
    folder: ProjectOption = HERE,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A file, or a folder. Default: in backups/.")
    ] = None,
    with_inputs: Annotated[
        bool, typer.Option("--with-inputs", help="Add the sources' files too.")
    ] = False,
) -> None:
    """Write the warehouse, settings, turbine types, out/ and kept weather into one zip file."""
    from windcore.operations.backup import back_up
    from windcore.operations.progress import tell
    from windcore.operations.project import Project

    made = back_up(Project.load(folder), out, with_inputs=with_inputs)
    if made.left_out:
        tell(
            f"Warning: {len(made.left_out)} file(s) are left out, as they lie outside the project "
            f"or have unusable names. The first is {printable(made.left_out[0])}."
        )
    size_mb = made.path.stat().st_size / 1e6
    print(f"Wrote {made.path}: {len(made.manifest.files)} files, {size_mb:.1f} MB.")
    inputs = "" if with_inputs else "the sources' files (their loaded rows are), "
    tell(f"Not in it: {inputs}secrets in the environment, and Prefect's history.")


def restore(
    archive: Annotated[Path, typer.Argument(metavar="FILE", help="What `windcore backup` wrote.")],
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that holds no project.")
    ] = HERE,
) -> None:
    """Verify a backup, and make a project from it."""
    from windcore.operations import backup

    manifest = backup.restore(archive, folder)
    print(
        f"Restored {len(manifest.files)} files into {folder}, as of "
        f"{manifest.created_at:%Y-%m-%d %H:%M %Z}. `windcore status` shows what has aged since."
    )
