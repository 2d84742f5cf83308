"""Three made-up vendors beside our forecast, on CNR's six farms, through `windcore backfill`.

Each vendor is plain LightGBM on some of CNR's weather models. Our own forecast has one model,
so the good vendor, with all four, knows more than we do.
"""

import tempfile
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import duckdb
import lightgbm
import numpy as np
import polars as pl
from cnr import farms
from common import arguments

from windcore_flows import pipeline

_VENDORS_FROM = datetime(2018, 7, 1, tzinfo=UTC)
_MODELS = {"good": ["NWP1", "NWP2", "NWP3", "NWP4"], "biased": ["NWP3"], "stale": ["NWP1", "NWP4"]}
_OUR_MODEL = "NWP2"
_BIAS = 1.3
_TREES = {"objective": "l1", "num_leaves": 15, "num_threads": 1, "verbosity": -1}
_DAY = timedelta(days=1)
_SCORES = """
    SELECT method, avg(nmae) AS nmae_pct, avg(nrmse) AS nrmse_pct, avg(coverage) AS coverage_pct,
        sum(periods) AS periods, list(round(nmae, 2) ORDER BY farm) AS by_farm
    FROM (
        SELECT farm, method, avg(abs(of_median_pct)) AS nmae, sqrt(avg(of_mean_pct ** 2)) AS nrmse,
            100 * avg(in_band::INTEGER) AS coverage, count(*) AS periods
        FROM forecast_errors
        WHERE delivery_day <= ? AND (method IN ('issued', 'own') OR method LIKE 'vendor:%')
        GROUP BY ALL
    ) GROUP BY ALL ORDER BY nmae_pct
"""


def tree_forecast(weather: pl.DataFrame, meter: pl.DataFrame, models: list[str]) -> pl.DataFrame:
    """Forecast each month by boosted trees on these models' wind, fitted on the months before."""
    middles_s, columns = meter["time"].dt.epoch("s").to_numpy() + 1800, []
    for model in models:
        rows = weather.filter(model=model).unique("time").sort("time")
        times_s, east, north = rows["time"].dt.epoch("s"), rows["u_ms"], rows["v_ms"]
        columns += [np.interp(middles_s, times_s, component) for component in (east, north)]
        speed_ms = np.hypot(east, north)
        columns += [np.interp(middles_s + 3600 * h, times_s, speed_ms) for h in (-2, 0, 2)]
    inputs = np.column_stack([*columns, middles_s % 86400])
    actual_kw, power_kw = meter["power_kw"].to_numpy(), np.full(meter.height, np.nan)
    months = meter["time"].dt.truncate("1mo")
    for month in months.filter(months >= _VENDORS_FROM).unique():
        past = (meter["time"] < month - 2 * _DAY).to_numpy() & np.isfinite(actual_kw)
        trees = lightgbm.train(_TREES, lightgbm.Dataset(inputs[past], actual_kw[past]), 100)
        now = (months == month).to_numpy()
        power_kw[now] = trees.predict(inputs[now], num_threads=1).clip(0)
    return meter.select("time", power_kw=pl.Series(power_kw).fill_nan(None))


def vendors(weather: pl.DataFrame, meter: pl.DataFrame, stale_from: date) -> pl.DataFrame:
    """One is good, one is 30 % too high, and one starts to send two-day-old values as new."""
    power_kw, parts = pl.col("power_kw"), []
    changed = {
        "good": power_kw,
        "biased": (_BIAS * power_kw).clip(upper_bound=meter["power_kw"].max()),
        "stale": pl.when(pl.col("time").dt.date() < stale_from)
        .then(power_kw)
        .otherwise(power_kw.shift(48)),
    }
    for name, models in _MODELS.items():
        rows = tree_forecast(weather, meter, models).with_columns(
            power_kw=changed[name],
            model=pl.lit(name),
            issued_at=pl.col("time").dt.truncate("1d") - timedelta(hours=17),
        )
        parts.append(rows.filter(pl.col("time") >= _VENDORS_FROM))
    return pl.concat(parts)


def write_project(
    folder: Path, data: Path, count: int, stale_from: date, has_weather: bool
) -> None:
    text = 'timezone = "UTC"\n[market]\nperiod_minutes = 60\n'
    for name, files in list(farms(data).items())[:count]:
        meter, weather = files["meter"], files["weather"]
        tables = {"meter": meter, "power_forecast": vendors(weather, meter, stale_from)}
        tables |= {"weather": weather.filter(model=_OUR_MODEL)} if has_weather else {}
        text += f'[[farm]]\nid = "{name}"\ncapacity_kw = {meter["power_kw"].max()}\n'
        for kind, rows in tables.items():
            rows.write_parquet(folder / f"{name}_{kind}.parquet")
            text += (
                f'[[source]]\nkind = "{kind}"\nfarm = "{name}"\npath = "{name}_{kind}.parquet"\n'
            )
    (folder / "windcore.toml").write_text(text, encoding="utf-8")


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--first", type=date.fromisoformat, default=date(2018, 11, 1))
    parser.add_argument("--last", type=date.fromisoformat, default=date(2019, 1, 14))
    parser.add_argument("--farms", type=int, default=6)
    parser.add_argument("--no-weather", action="store_true", help="vendors alone")
    options = parser.parse_args()
    first, last = options.first, options.last
    with tempfile.TemporaryDirectory() as name:
        folder, halfway = Path(name), first + (last - first) // 2
        write_project(folder, options.data, options.farms, halfway, not options.no_weather)
        # A day is scored by the night after it.
        pipeline.backfill(name, first - _DAY, last + _DAY)
        with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as db:
            print(f"{'':14} nMAE nRMSE  band periods  nMAE by farm")
            for method, nmae, nrmse, band, periods, each in db.execute(_SCORES, [last]).fetchall():
                print(f"{method:13} {nmae:5.2f} {nrmse:5.2f} {band or 0:5.1f} {periods:7}  {each}")


if __name__ == "__main__":
    main()
