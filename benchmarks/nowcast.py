"""The nowcast's error by horizon, beside its parts', on La Haute Borne and GEFCom2012."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from common import FARM, arguments, era5_source, la_haute_borne, query, windcore, write_project
from gefcom import write_project_2012

from windcore.core.calendar import DAY, days_between
from windcore.core.timeline import column_on
from windcore.forecast.nowcast.blend import fit_blends
from windcore.forecast.nowcast.model import HORIZON_HOURS, smoother_choices
from windcore.operations.project import Project
from windcore.settings.farm import Farm, build_farms
from windcore.timeseries.smoothers import NAMES, fitted, nmse_pct

YEARS = {"la_haute_borne": 2015, "gefcom2012": 2010}


def backfilled(data: Path, folder: Path, name: str) -> None:
    """Issue the day-ahead forecasts of the scored year, and of the two months before it."""
    if not folder.exists():
        folder.mkdir(parents=True)
        if name == "gefcom2012":
            write_project_2012(data, folder)
        else:
            head = f'timezone = "UTC"\n{FARM}{era5_source(data)}'
            write_project(folder, head, {"scada": la_haute_borne(data)}, "lhb")
    year = YEARS[name]
    windcore(
        "backfill", "-p", folder, "--from", date(year - 1, 11, 1), "--to", date(year + 1, 1, 1)
    )


def replay(project: Project, farm: Farm, first: date, last: date) -> dict[str, np.ndarray]:
    """Forecast from every period, refitting each midnight. Arrays are horizon × origin."""
    rules, calendar = project.settings.nowcast, farm.calendar
    periods = calendar.periods(first - rules.history_days * DAY, last + DAY)
    produced_kw, day_ahead_kw = (
        column_on(periods, query(project.folder, f"FROM {view}").filter(farm=farm.id), column)
        for view, column in (("production", "produced_kw"), ("forecasts", "mean_kw"))
    )
    horizons = range(1, HORIZON_HOURS * 60 // calendar.period_minutes + 1)
    choices = smoother_choices(rules, calendar.period_minutes)
    tracks = {smoother: smoother.track(produced_kw) for smoother in choices}
    found = {
        name: np.full((len(horizons), len(periods)), np.nan)
        for name in ("measured", *NAMES, "persistence", "day-ahead", "blend")
    }
    for day in days_between(first, last):
        start_s = calendar.start_s(day)
        past = periods.between(calendar.start_s(day - rules.history_days * DAY), start_s)
        origins = np.arange(len(periods))[periods.between(start_s, calendar.end_s(day))]
        step_hours = calendar.period_minutes / 60
        for blend in fit_blends(
            choices, produced_kw[past], day_ahead_kw[past], horizons, step_hours
        ):
            steps, cells = blend.steps, (blend.steps - 1, origins)
            found["measured"][cells] = produced_kw[origins + steps]
            found["persistence"][cells] = produced_kw[origins]
            found["day-ahead"][cells] = day_ahead_kw[origins + steps]
            found["blend"][cells] = blend.mix(
                tracks[blend.smoother].ahead(steps)[origins],
                day_ahead_kw[origins + steps],
                day_ahead_kw[origins],
            )
            for name in NAMES:
                best = fitted([s for s in choices if s.name == name], produced_kw[past], steps)
                found[name][cells] = tracks[best].ahead(steps)[origins]
    return {
        name: (kw if name == "measured" else kw.clip(0, farm.ceiling_kw)) / farm.capacity_kw
        for name, kw in found.items()
    }


def report(project: Project, first: date, last: date) -> None:
    farms = [replay(project, farm, first, last) for farm in build_farms(project.settings)]
    powers_pu = {name: np.hstack([farm[name] for farm in farms]) for name in farms[0]}
    known = np.isfinite(sum(powers_pu.values()))
    measured = np.where(known, powers_pu.pop("measured"), np.nan)
    minutes = project.settings.market.period_minutes * np.arange(1, len(measured) + 1)
    print(f"{known[0].sum():,} forecasts at each horizon")
    scores = {
        "nRMSE": lambda power_pu: 100 * np.sqrt(np.nanmean((measured - power_pu) ** 2, axis=1)),
        "nMAE": lambda power_pu: 100 * np.nanmean(abs(measured - power_pu), axis=1),
        "NMSE": lambda power_pu: np.array(list(map(nmse_pct, measured, power_pu))),
    }
    for title, score in scores.items():
        table = pl.DataFrame({name: score(power_pu) for name, power_pu in powers_pu.items()})
        worse = table["blend"] > table.drop("blend").min_horizontal()
        with pl.Config(tbl_rows=-1, tbl_cols=-1, float_precision=2, tbl_width_chars=140):
            print(f"{title}, %", table.insert_column(0, pl.Series("minutes", minutes)))
        print(f"minutes at which the blend is worse than a part: {minutes[worse.to_numpy()]}")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the backfills")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        for name, year in YEARS.items():
            folder = (options.keep or Path(temporary)) / name
            backfilled(options.data, folder, name)
            print(name, year, flush=True)
            report(Project.load(folder), date(year, 1, 1), date(year, 12, 31))


if __name__ == "__main__":
    main()
