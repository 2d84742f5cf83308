"""The command that tries a project's settings, sources and exports."""

import typer

from windcore.core.text import printable

from .options import HERE, ProjectOption


def check(folder: ProjectOption = HERE) -> None:
    """Try the settings, and each source and export. It stores nothing."""
    from windcore.operations.check import check as check_project
    from windcore.operations.project import Project

    failed = 0
    for checked in check_project(Project.load(folder)):
        failed += bool(checked.faults)
        verdict = "FAILED" if checked.faults else "doubt" if checked.doubts else "ok"
        found = "" if checked.faults else f": {checked.found}"
        print(printable(f"{verdict:<7}{checked.what}{found}"))
        for line in (*checked.faults, *checked.doubts):
            print(f"{'':<9}{printable(line)}")
    print(f"{failed} failed. Mend as told, and check again." if failed else "Nothing failed.")
    raise typer.Exit(1 if failed else 0)
