"""Makes the project that the upgrade test opens. Run it with a released windcore installed.

python scripts/build_released_project.py tests/released/format_4.tar.xz

Its data is made up. It lives through four days, and so holds that release's mistakes too.
"""

import sys
import tarfile
import tempfile
from datetime import date, datetime
from pathlib import Path
from unittest import mock

import polars as pl

from tests import farm
from tests.farm import at, during
from windcore_flows import pipeline
from windcore_flows.cli.statement import statement

DAYS = [date(2024, 3, day) for day in range(8, 12)]
ORDER = at(DAYS[0], 10), at(DAYS[0], 16)


def run_at(folder: Path, day: date, now: datetime) -> None:
    stopped = mock.Mock(wraps=datetime, now=lambda _zone: now)
    with (
        mock.patch("windcore_flows.session.datetime", stopped),
        mock.patch("windcore.store.loads.datetime", stopped),
    ):
        pipeline.run(str(folder), day)


def build(folder: Path) -> None:
    scada = farm.capped(farm.scada(days=10), during(*ORDER), 200)
    prices = {"day_ahead_eur_mwh": 50.0, "shortfall_eur_mwh": 70.0, "surplus_eur_mwh": 40.0}
    weather = farm.weather(days=11)
    farm.project(
        folder,
        scada=scada.with_columns(pl.selectors.float().round(2)),
        weather=weather.filter(pl.col("issued_at") != at(DAYS[1])),
        orders=farm.orders((*ORDER, 400)),
        demand=farm.demand(days=10),
        prices=farm.demand(days=10).select("time", **prices),
        outages=pl.DataFrame({"starts_at": [at(DAYS[0], 2)], "ends_at": None, "turbine": "T1"}),
    )
    closed = {"starts_at": [at(DAYS[0], 2)], "ends_at": at(DAYS[0], 4), "turbine": "T1"}
    farm.write(folder / "inbox/outages/b.csv", pl.DataFrame(closed))
    run_at(folder, DAYS[1], at(DAYS[0], 6))  # a day early
    run_at(folder, DAYS[0], at(DAYS[0], 7.5))
    farm.write(folder / "inbox/weather/b.csv", weather.filter(issued_at=at(DAYS[1])))
    run_at(folder, DAYS[1], at(DAYS[1], 8.1))  # after the issue time
    for day in DAYS[2:]:
        run_at(folder, day, at(day, 7.5))
    pipeline.backfill(str(folder), date(2024, 3, 6), date(2024, 3, 7))
    statement(folder=folder, month=date(2024, 3, 1))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "w:xz") as archive:
        build(Path(scratch))
        for path in sorted(Path(scratch).rglob("*")):
            if path.is_file() and path.suffix != ".html":
                archive.add(path, path.relative_to(scratch))
