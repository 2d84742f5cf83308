"""Finds what is wrong with the stored inputs. Each problem stands for as long as it is found."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import date, datetime, timedelta
from typing import Any

from windcore.core import clock
from windcore.core.calendar import Calendar
from windcore.core.kinds import SUMMED
from windcore.core.problems import Problem, ProblemKind
from windcore.sources.reading import Note
from windcore.sources.summary import describe_note
from windcore.store.connection import Connection, records
from windcore.store.duplicates import ANOTHER_FILE
from windcore.store.sums import stored_terms
from windcore.store.turbine_names import names_in_scada

_LONG_OPEN = timedelta(days=14)
_LASTING_HOURS = 6
_EVENTS = """(
    SELECT 'order' AS what, * FROM store.orders WHERE superseded_at IS NULL
    UNION ALL BY NAME SELECT 'outage' AS what, * FROM store.outages WHERE superseded_at IS NULL
)"""
# A source's kind, farm and path pattern.
SourceKey = tuple[str, str, str]
Row = dict[str, Any]


def _problem(kind: ProblemKind, row: Row, message: str, subject: str) -> Problem:
    return Problem(
        kind=kind,
        message=f"{row['path']}: {message}",
        farm=row["farm"] or None,
        path=row["path"],
        line=row.get("line"),
        subject=subject,
    )


def _of(sources: Collection[SourceKey], rows: list[Row]) -> list[Row]:
    return [row for row in rows if (row["kind"], row["farm"], row["source"]) in sources]


def _local(instant: datetime, calendar: Calendar) -> str:
    return f"{instant.astimezone(calendar.zone):%Y-%m-%d %H:%M}"


def rejected_rows(db: Connection, sources: Collection[SourceKey]) -> Iterator[Problem]:
    files = records(
        db,
        """
        SELECT kind, farm, source, path, count(*) AS count, min(line) AS line,
            arg_min(reason, line) AS reason, md5(string_agg(text ORDER BY text)) AS texts
        FROM store.rejected_rows JOIN store.loads USING (load_id) GROUP BY ALL ORDER BY ALL
        """,
    )
    for file in _of(sources, files):
        message = (
            f"{file['count']:,} row(s) rejected, the first on line {file['line']}: "
            f"{file['reason'].rstrip('.')}. Correct the file; the view rejected_rows lists them."
        )
        # Acknowledging one bad row must not hide the next.
        subject = f"{file['kind']} {file['path']} {file['texts']}"
        yield _problem("rejected_rows", file, message, subject)


def noted(db: Connection, sources: Collection[SourceKey]) -> Iterator[Problem]:
    """Yield each file's conflicts, and each other kind of note once for its source."""
    disagreeing = dict(_disagreements(db))
    yield from disagreeing.values()
    notes = records(
        db,
        """
        WITH loads AS (
            SELECT *, settings_hash = arg_max(settings_hash, load_id) OVER (
                PARTITION BY kind, farm, source, name
            ) AS as_now
            FROM store.loads WHERE replaced_at IS NULL
        )
        SELECT kind, farm, source, path, topic, column_name, row_count, message
        FROM store.load_notes JOIN loads USING (load_id)
        WHERE topic NOT IN ('duplicate', 'correction', 'remark')
            AND (as_now OR topic = 'conflict')
        ORDER BY load_id, message
        """,
    )
    alike = defaultdict(list)
    for note in _of(sources, notes):
        place = re.search(r"\bline (\d+)", note["message"])
        note["line"] = int(place[1]) if place else None
        if note["topic"] != "conflict":
            words = re.sub(r"\d[\d.,]*", "", note["message"]) if note["topic"] == "doubt" else ""
            about = (note[key] or "" for key in ("kind", "farm", "source", "topic", "column_name"))
            alike[" ".join((*about, words))].append(note)
        elif note["kind"] not in disagreeing or ANOTHER_FILE not in note["message"]:
            subject = f"{note['kind']} {note['path']} {ANOTHER_FILE in note['message']}"
            yield _problem("conflict", note, note["message"], subject)
    for subject, (*others, last) in alike.items():
        latest = Note(last["topic"], last["message"], last["column_name"], last["row_count"])
        text = describe_note(latest)
        more = len({note["path"] for note in others} - {last["path"]})
        text += f" Likewise {more:,} earlier file(s): see the view load_notes." if more else ""
        yield _problem("doubt", last, text, subject)


def _disagreements(db: Connection) -> Iterator[tuple[str, Problem]]:
    """Find sources that are taken for versions of one series, though they mostly differ."""
    for table, column in SUMMED.items():
        pairs = records(
            db,
            f"""
            WITH latest AS (
                SELECT source, series, starts_at, max(epoch(ends_at) - epoch(starts_at)) AS seconds,
                    arg_max({column}, (available_at, modified_at, line)) AS value
                FROM store.{table} JOIN store.loads USING (load_id)
                WHERE {column} IS NOT NULL AND series = '' GROUP BY ALL
            )
            SELECT a.source AS one, b.source AS other,
                sum(greatest(a.seconds, b.seconds)) FILTER (a.value <> b.value) / 3600 AS hours
            FROM latest AS a JOIN latest AS b ON a.starts_at = b.starts_at AND a.source < b.source
            WHERE a.value <> 0 OR b.value <> 0
            GROUP BY ALL HAVING avg((a.value <> b.value)::INTEGER) > 0.5 AND hours >= ? ORDER BY ALL
            """,
            _LASTING_HOURS,
        )
        for pair in pairs[:1]:
            both = f"The {table} sources {pair['one']} and {pair['other']}"
            message = (
                f"{both} disagree over {pair['hours']:,.0f} hours, and only one of them counts. If "
                'they are separate series that add up, give each [[source]] its own name = "...".'
            )
            yield table, Problem(kind="conflict", message=message, subject=both)


def ended_series(db: Connection, calendar: Calendar) -> Iterator[Problem]:
    """Tell of a series that has left the settings, since under a new name it would count twice."""
    for table in SUMMED:
        terms = stored_terms(db, table)
        for name, _, ends_at in terms:
            if ends_at and any(t.ends_at is None and t.starts_at < ends_at for t in terms):
                what = f"The {table} series {name!r}" if name else f"The unnamed {table} series"
                message = (
                    f"{what} has left the settings. Its rows until {_local(ends_at, calendar)} are "
                    "still added to the others. If it lives on under another name, give that name "
                    "to a [[source]] with its old path."
                )
                yield Problem(kind="source", message=message, subject=what)


def open_events(db: Connection, calendar: Calendar, farms: Collection[str]) -> Iterator[Problem]:
    events = records(
        db,
        f"SELECT what, e.farm, turbine, starts_at, path, line FROM {_EVENTS} AS e "
        "JOIN store.loads USING (load_id) WHERE ends_at IS NULL AND starts_at <= ? ORDER BY ALL",
        clock.now() - _LONG_OPEN,
    )
    for event in events:
        if event["farm"] in farms:
            of = " ".join(filter(None, (event["farm"], event["turbine"])))
            what = f"the {event['what']} of {of} from {_local(event['starts_at'], calendar)}"
            message = (
                f"{what}, on line {event['line']}, has been open for over {_LONG_OPEN.days} days "
                "and still limits the forecast. If it is over, deliver it with its ends_at."
            )
            yield _problem("open_event", event, message, what)


def withdrawn_events(
    db: Connection, calendar: Calendar, farms: Collection[str]
) -> Iterator[Problem]:
    """Yield each loss of settled events from a file. One that was only amended is no loss."""
    losses = records(
        db,
        """
        WITH events AS (
            SELECT e.* REPLACE (coalesce(a.turbine, e.turbine) AS turbine),
                kind, source, path, rolling
            FROM store.event_rows AS e JOIN store.loads USING (load_id)
            LEFT JOIN store.aliases AS a ON a.farm = e.farm AND a.alias = e.turbine
            WHERE input IS NOT NULL
        )
        SELECT farm, path, withdrawn_at, count(*) AS count, min(starts_at) AS first
        FROM events AS old
        WHERE was_settled AND NOT rolling AND NOT EXISTS (
            FROM events AS new
            WHERE (new.farm, new.kind, new.source) = (old.farm, old.kind, old.source)
                AND (new.id = old.id OR new.turbine IS NOT DISTINCT FROM old.turbine AND (
                    new.starts_at = old.starts_at OR new.first_loaded_at = old.withdrawn_at
                        AND new.starts_at < old.ends_at AND old.starts_at < new.ends_at
                ))
                AND new.load_id > old.load_id
                AND (new.withdrawn_at IS NULL OR new.withdrawn_at > old.withdrawn_at)
        )
        GROUP BY ALL ORDER BY ALL
        """,
    )
    for loss in losses:
        if loss["farm"] in farms:
            message = (
                f"{loss['count']:,} event(s) that were already settled, the first from "
                f"{_local(loss['first'], calendar)}, are no longer in it, and are withdrawn. If "
                "the file holds only recent events, set rolling = true in its [[source]], which "
                "brings them back."
            )
            yield _problem("withdrawn", loss, message, f"{loss['path']} {loss['withdrawn_at']}")


def named_turbines(db: Connection) -> dict[str, set[str]]:
    """Return, for each farm, at least the turbines that its rows name."""
    named = names_in_scada(db)
    query = f"SELECT DISTINCT farm, turbine FROM {_EVENTS} WHERE turbine IS NOT NULL"
    for farm, turbine in db.execute(query).fetchall():
        named[farm].add(turbine)
    return named


def turbines_outside(db: Connection, farm: str, listed: Collection[str]) -> list[Row]:
    """List the other turbines that a farm's rows name, each with its first file and line."""
    return records(
        db,
        f"""
        WITH named AS (
            SELECT farm, turbine, load_id, line FROM store.scada
            UNION ALL SELECT farm, turbine, load_id, line FROM {_EVENTS}
        ), firsts AS (
            SELECT turbine, min(load_id) AS load_id, arg_min(line, (load_id, line)) AS line
            FROM named WHERE farm = ? AND turbine NOT IN ({", ".join("?" * (len(listed) + 1))})
            GROUP BY turbine
        )
        SELECT turbine, path, line FROM firsts JOIN store.loads USING (load_id) ORDER BY turbine
        """,
        *(farm, "", *listed),
    )


def events_in_force(db: Connection) -> list[Row]:
    return records(
        db,
        "SELECT what, e.farm, turbine, starts_at, ends_at, coalesce(limit_kw, available_kw) AS kw, "
        f"path, line FROM {_EVENTS} AS e JOIN store.loads USING (load_id) "
        "WHERE ends_at IS DISTINCT FROM starts_at ORDER BY starts_at, path, line",
    )


def _terms(event: Row) -> tuple[Any, ...]:
    return tuple(event[name] for name in ("farm", "starts_at", "what", "turbine", "ends_at", "kw"))


def first_days_of_changes(
    before: list[Row], after: list[Row], calendar: Calendar
) -> set[tuple[str, date]]:
    changed = set(map(_terms, before)) ^ set(map(_terms, after))
    return {(farm, starts_at.astimezone(calendar.zone).date()) for farm, starts_at, *_ in changed}


def replaced_events(before: list[Row], after: list[Row], calendar: Calendar) -> Iterator[Problem]:
    """Yield, for each file, the events that an upgrade has taken out of force."""
    kept = set(map(_terms, after))
    by_file = defaultdict(list)
    for event in before:
        if _terms(event) not in kept:
            by_file[event["farm"], event["path"]].append(event)
    for (_, path), events in by_file.items():
        first = events[0]
        message = (
            f"since the upgrade, later versions replace {len(events):,} of its events, the first "
            f"being the {first['what']} from {_local(first['starts_at'], calendar)} on line "
            f"{first['line']}. Their days are worked out again. Check the view event_versions, and "
            "give events that are separate each its own id."
        )
        yield _problem("upgrade", first, message, path)
