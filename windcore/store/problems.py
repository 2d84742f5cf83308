"""The one record of problems. The run's record, the status, the report and the alert read it."""

from collections.abc import Collection, Iterable

from windcore.core import clock
from windcore.core.problems import Problem
from windcore.store.connection import Connection, has_table, records, scalar

_FIELDS = "problem_id AS id, kind, farm, day, path, line, subject, message"


def _stored(db: Connection, where: str, *parameters: object) -> list[Problem]:
    query = f"SELECT {_FIELDS} FROM store.problems WHERE {where} ORDER BY problem_id"
    return [Problem(**row) for row in records(db, query, *parameters)]


def open_problems(db: Connection) -> list[Problem]:
    """List those neither mended nor acknowledged, the oldest first."""
    if not has_table(db, "problems"):  # published by an earlier windcore
        return []
    return _stored(db, "mended_at IS NULL AND acknowledged_at IS NULL")


def found_by(db: Connection, check: str) -> list[Problem]:
    """List what a check found last, acknowledged or not."""
    return _stored(db, "found_by = ? AND mended_at IS NULL", check)


def record_findings(
    db: Connection, check: str, problems: Iterable[Problem], *, share: bool = False
) -> None:
    """Store all that a check finds now. What it found before, and no longer does, is mended.

    With `share`, what another check has found already is left to that one.
    """
    if share:
        others = {p.identity for p in _stored(db, "found_by <> ? AND mended_at IS NULL", check)}
        problems = [problem for problem in problems if problem.identity not in others]
    before = {problem.identity: problem for problem in found_by(db, check)}
    for identity, problem in {problem.identity: problem for problem in problems}.items():
        if (known := before.pop(identity, None)) is None:
            _insert(db, check, problem)
        else:
            db.execute(
                "UPDATE store.problems SET message = ?, day = ?, path = ?, line = ? "
                "WHERE problem_id = ?",
                [problem.message, problem.day, problem.path, problem.line, known.id],
            )
    for gone in before.values():
        db.execute(
            "UPDATE store.problems SET mended_at = ? WHERE problem_id = ?", [clock.now(), gone.id]
        )


def are_recorded(db: Connection, check: str, problems: Iterable[Problem]) -> bool:
    """Tell whether `record_findings` would change nothing, so that nothing need be published."""
    found = {problem.identity: problem.message for problem in problems}
    return found == {problem.identity: problem.message for problem in found_by(db, check)}


def record_incident(db: Connection, problem: Problem) -> None:
    """Store, once, something that has happened. It stays until it is acknowledged."""
    if problem.identity not in {known.identity for known in found_by(db, "incident")}:
        _insert(db, "incident", problem)


def acknowledge(db: Connection, ids: Collection[int]) -> None:
    db.execute(
        "UPDATE store.problems SET acknowledged_at = ? "
        "WHERE acknowledged_at IS NULL AND list_contains(?::INTEGER[], problem_id)",
        [clock.now(), list(ids)],
    )


def _insert(db: Connection, check: str, problem: Problem) -> None:
    number = scalar(db, "SELECT coalesce(max(problem_id), 0) + 1 FROM store.problems")
    place = [problem.farm, problem.day, problem.path, problem.line]
    db.execute(
        "INSERT INTO store.problems VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, NULL, NULL)",
        [number, check, problem.kind, *place, problem.subject, problem.message, clock.now()],
    )
