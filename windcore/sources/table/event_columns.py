"""The columns that tell events apart and cancel them. A wrong guess would lose events."""

import re

import polars as pl

from windcore.core.causes import stated_cause
from windcore.settings.model import FarmSettings
from windcore.sources.reading import Note
from windcore.sources.table.numbers import tidy
from windcore.sources.table.units import squash

# Whole headers: with the usual words around it, "id" would also be "Turbine ID".
EVENT_HEADERS = {
    "id": "id|(event|order|outage|curtailment)id|mrid",
    "cancelled": "(is)?cancell?ed|annulee?|cancelad[ao]|storniert",
    "fault": "(is|has)?(fault(ed)?|stop(ped)?|storung|defaut)(msg|message|flag|active)?",
}
# Several fills may share an order's id, or what an exchange calls a contract.
_FILL_ID = "id|(trade|deal|fill|execution)(id|no|nr|number|ref)"
_DEAL_IDS = {"trades": _FILL_ID, "contracts": f"{_FILL_ID}|contract(id|no|nr|number|ref)?"}
_CANCELLED = (
    r"^(cancell?ed|withdrawn|dismissed|revoked|annul[ée]e?|cancelad[ao]|anulad[ao]|storniert)$"
)
_YES = r"^(true|yes|y|x|1|vrai|oui|verdadero|s[ií]|wahr|ja)$"
_NO = r"^(false|no|n|0|faux|non|falso|falsch|nein)$"


def is_event_header(header: str, column: str, kind: str = "") -> bool:
    return bool(re.fullmatch(_DEAL_IDS.get(kind, EVENT_HEADERS[column]), squash(header)))


def says_yes(cells: pl.Series) -> pl.Series:
    return cells.cast(pl.String).str.strip_chars().str.contains(f"(?i){_YES}").fill_null(False)


def is_flag(cells: pl.Series) -> bool:
    words = tidy(cells.head(5000)).drop_nulls()
    return int(words.str.contains(f"(?i){_YES}|{_NO}").sum()) > 0.9 * len(words)


def says_cancelled(column: str, cells: pl.Series) -> pl.Series:
    """Read a `status` or a `cancelled` column. Null is a word in the latter that is not known."""
    words = cells.str.to_lowercase()
    cancelled = words.str.contains(_CANCELLED).fill_null(False)
    if column == "status":
        return cancelled
    cancelled |= words.str.contains(_YES).fill_null(False)
    return cancelled.set(~cancelled & ~words.str.contains(_NO).fill_null(True), None)


def without_doubtful_id(
    rows: pl.DataFrame, header: str, farm: FarmSettings | None, notes: list[Note]
) -> pl.DataFrame:
    """Drop a recognised id that seems to number the rows, or to name something else."""
    named = rows.drop_nulls("id")
    ids, counted = named["id"].to_list(), [str(n) for n in range(named.height + 1)]
    places = {farm.id, *farm.turbine_ids} if farm else set()
    version = ["id", *({"available_at"} & set(rows.columns))]
    if len(ids) > 2 and ids in (counted[:-1], counted[1:]):
        why = "only counts the rows"
    elif places & set(ids):
        why = "names the farm or its turbines"
    elif named.n_unique([*version, "starts_at"]) > named.n_unique(version):
        why = "is the same for events with different starts"
    else:
        return rows
    doubt = (
        f"{header!r} {why}, so it was not taken for the events' id. If it is that, set "
        f'columns = {{ id = "{header}" }}; if not, columns = {{ id = "" }}.'
    )
    notes.append(Note("doubt", doubt, "id"))
    return rows.drop("id")


def unknown_causes(rows: pl.DataFrame) -> list[Note]:
    """Doubt a cause that is neither the grid's nor the operator's, since it is billed."""
    causes = rows.get_column("cause", default=pl.Series([], dtype=pl.String)).drop_nulls()
    unknown = [cause for cause in causes.unique().sort() if not stated_cause(cause)]
    if not unknown:
        return []
    doubt = (
        f"{len(unknown):,} cause(s) are not known, such as {unknown[0]!r}, and are billed as the "
        "grid's. Write grid, market, noise, bat, shadow, derating or operator; or, if all these "
        'orders are the grid\'s, set columns = { cause = "" }.'
    )
    return [Note("doubt", doubt, "cause")]


def series_doubts(rows: pl.DataFrame) -> list[Note]:
    """Doubt full stops that follow each other like the rows of a price or a meter file."""
    if rows.height < 5 or {"available_kw", "turbine", "reason"} & set(rows.columns):
        return []
    adjoin = rows["starts_at"] == rows["ends_at"].shift()
    if (
        adjoin.sum() < 0.9 * (rows.height - 1)
        or (rows["ends_at"] - rows["starts_at"]).n_unique() > 3
    ):
        return []
    doubt = (
        "Its rows follow each other at a regular step, and each stops the whole farm. If they are "
        "prices or measurements, change the kind of its [[source]]."
    )
    return [Note("doubt", doubt)]


def side_by_side_doubts(rows: pl.DataFrame) -> list[Note]:
    """Doubt a row that seems meant to close or cancel another of its file, which it does not."""
    event = [name for name in ("id", "turbine", "starts_at", "available_at") if name in rows]
    ends, start = pl.col("ends_at"), pl.col("starts_at")
    if "id" in event:  # with which a row of no length does cancel
        twice = (ends.n_unique() > 1) & ~(ends == start).any()
    else:
        closes = ends.is_null().any() & ends.is_not_null().any()
        twice = closes | ((ends == start).any() & (ends > start).any())
    if "cancelled" in rows.columns:
        rows = rows.filter(~pl.col("cancelled").any().over(event))
    both = rows.filter(twice.over(event))
    if both.is_empty():
        return []
    doubt = (
        f"{both.height:,} rows, from line {both['line'].min()!s}, give one event twice, and both "
        "stand. To end or cancel an event, edit its row, or give the new row a later available_at."
    )
    return [Note("doubt", doubt, count=both.height)]
