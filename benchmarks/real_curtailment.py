"""Benchmark I: curtailed energy on two farms that were really curtailed, through `backfill`."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import polars as pl
from common import arguments, query, windcore, write_project

STEP = timedelta(minutes=10)
NEM_ZONE = "Australia/Brisbane"
ORDERED = "SELECT starts_at, lost_mwh FROM curtailed_energy WHERE evidence = 'order'"
# The method was chosen on January and February. The wind sensor failed in June and July.
SPANS = {
    "January and February": (date(2013, 1, 8), date(2013, 2, 28)),
    "March to May": (date(2013, 3, 1), date(2013, 5, 31)),
    "August to December": (date(2013, 8, 1), date(2013, 12, 31)),
}


def head(farm: str, capacity_kw: int, timezone: str = "UTC") -> str:
    return f'timezone = "{timezone}"\n[[farm]]\nid = "{farm}"\ncapacity_kw = {capacity_kw}\n'


def sao_vicente(data: Path) -> tuple[dict[str, pl.DataFrame], pl.DataFrame]:
    """Return the project's files, and the controllers' figure, which windcore does not get."""
    rows = pl.read_parquet(data / "sao_vicente/farm.parquet").with_columns(
        pl.col("time").dt.replace_time_zone("UTC") - STEP
    )
    held = rows.filter("curtailed")
    files = {
        "meter": rows.select("time", "power_kw"),
        "mast": rows.select("time", height_m=100.0, wind_speed_ms="wind_ms"),
        "orders": held.select(
            starts_at="time",
            ends_at=pl.col("time") + STEP,
            limit_kw=pl.col("power_kw").clip(0),
        ),
    }
    true_mwh = (pl.col("possible_kw") - pl.col("power_kw")) / 6000
    return files, held.select(
        pl.col("time").dt.cast_time_unit("us").alias("starts_at"), true_mwh=true_mwh
    )


def score(name: str, truth: pl.DataFrame, lost: pl.DataFrame, events: pl.DataFrame) -> None:
    """Every curtailed row is scored: one that windcore left out counts as no loss."""
    truth = truth.filter(pl.col("starts_at").dt.date().is_between(*SPANS[name]))
    rows = truth.join(lost, on="starts_at", how="left")
    days = rows.group_by(pl.col("starts_at").dt.date()).agg(pl.sum("lost_mwh", "true_mwh"))
    error, total = days["lost_mwh"] - days["true_mwh"], days["true_mwh"].sum()
    spells = (
        truth.join_asof(events.sort("starts_at").with_row_index(), on="starts_at")
        .filter(pl.col("starts_at") < pl.col("ends_at"))
        .group_by("index")
        .agg(pl.first("lost_p05_mwh", "lost_p95_mwh"), pl.sum("true_mwh"))
    )
    inside = spells["true_mwh"].is_between(spells["lost_p05_mwh"], spells["lost_p95_mwh"])
    print(
        f"São Vicente, {name}: bias {error.sum() / total:+.1%}, error "
        f"{error.abs().sum() / total:.1%} of {total:,.0f} MWh; the interval holds "
        f"{inside.fill_null(False).mean():.1%} of {len(inside)} events",
        flush=True,
    )


def nights(folder: Path, first: date, last: date) -> None:
    day = timedelta(days=1)
    windcore("backfill", "-p", folder, "--from", first + day, "--to", last + day)


def run_sao_vicente(data: Path, folder: Path) -> None:
    files, truth = sao_vicente(data)
    write_project(folder, head("sv", 5950), files, "sv")
    for name in SPANS:
        nights(folder, *SPANS[name])
        events = query(folder, "FROM curtailment_events WHERE evidence = 'order'")
        score(name, truth, query(folder, ORDERED), events)


def hornsdale(data: Path) -> tuple[dict[str, pl.DataFrame], pl.DataFrame]:
    """Return the project's files, and each capped row with availability less output."""
    step = timedelta(minutes=5)
    rows = pl.read_parquet(data / "aemo_hornsdale2/hdwf2.parquet").with_columns(
        time=(pl.col("SETTLEMENTDATE") - step).dt.replace_time_zone(NEM_ZONE),
        power_kw=1000 * pl.col("END_MW"),
        possible_kw=1000 * pl.col("AVAILABILITY"),
        limit_kw=1000 * pl.col("TOTALCLEARED"),
    )
    capped = rows.filter(SEMIDISPATCHCAP=1).with_columns(
        starts_at="time",
        ends_at=pl.col("time") + step,
        binds=pl.col("possible_kw") - pl.col("limit_kw") > 1000,
        true_mwh=(pl.col("possible_kw") - pl.col("power_kw")) / 12_000,
    )
    files = {
        "meter": rows.select("time", "power_kw", "possible_kw"),
        "orders": capped.select("starts_at", "ends_at", "limit_kw"),
    }
    return files, capped


def score_hornsdale(capped: pl.DataFrame, lost: pl.DataFrame) -> None:
    """windcore works in ten minutes, so a cap does not bind where neither half's does."""
    tens = capped.group_by(pl.col("starts_at").dt.convert_time_zone("UTC").dt.truncate("10m")).agg(
        pl.any("binds")
    )
    lost = lost.with_columns(pl.col("starts_at").dt.convert_time_zone("UTC"))
    slack = tens.filter(~pl.col("binds")).join(lost, on="starts_at", how="left")
    lost_mwh, true_mwh = lost["lost_mwh"].sum(), capped.filter("binds")["true_mwh"].sum()
    print(
        f"Hornsdale 2: {lost_mwh:,.0f} MWh for {true_mwh:,.0f} ({lost_mwh / true_mwh - 1:+.1%}); "
        f"{slack['lost_mwh'].sum():.1f} MWh in the {slack.height} intervals whose cap did not bind"
    )


def run_hornsdale(data: Path, folder: Path) -> None:
    files, capped = hornsdale(data)
    write_project(folder, head("hornsdale", 102_400, NEM_ZONE), files, "hornsdale")
    days = capped.select(day=pl.col("time").dt.date().unique().sort())
    for _, block in days.group_by(
        (pl.col("day").diff() > timedelta(days=7)).cum_sum().fill_null(0)
    ):
        nights(folder, block["day"].min(), block["day"].max())
    score_hornsdale(capped, query(folder, ORDERED))


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=["sao-vicente", "hornsdale"])
    given = parser.parse_args()
    for name, run in (("sao-vicente", run_sao_vicente), ("hornsdale", run_hornsdale)):
        if given.only in (None, name):
            with tempfile.TemporaryDirectory() as scratch:
                run(given.data, Path(scratch))
