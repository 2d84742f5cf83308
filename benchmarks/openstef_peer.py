"""Benchmark A's rows, forecast by OpenSTEF 4's LightGBM preset, refitted monthly.

The peers' Python is 3.12, with `openstef-models[lgbm,xgb-cpu]==4.9.0`: the presets import XGBoost.

What is set, and why:

- Hourly samples and the quantiles 10, 50 and 90 %, which are what the benchmark scores. The preset
  gives no mean, so nRMSE scores its median.
- The weather, in training too, is the 00 UTC run of the day before, at leads of 24 to 47 hours:
  speed, direction and components, at the farm and at the six others. The farm's own speed is
  `windspeed`, from which the preset derives a speed at the hub and a power curve.
- No MLflow storage, so that nothing is written and each month's fit is used, not an older one.

The rest is its defaults. One is a horizon of 48 hours, which keeps its lags of power to 2 to 14
days. All were known at the cutoff, so a month can be forecast in one call with no look-ahead.
Another is a site in the Netherlands, for daylight and holidays: the contest names no place.

As in windcore, a fit is made on the first of the month from the days before, and first serves the
delivery day after. So 1 January takes December's fit, and a farm has 13 fits.

`--helped` goes beyond the defaults. It trains on the 15 % of days that are otherwise held out, and
adds the run's speed in the hours around, which windcore derives for itself.
"""

import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl
from common import arguments, peer_figures
from gefcom import CAPACITY_KW, Files, farms_2012

from windcore.forecast.wind.features import AROUND_HOURS

OPENSTEF = """
import os, sys, time
os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true", OTEL_SDK_DISABLED="true")
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
import pandas as pd
from openstef_core.datasets import TimeSeriesDataset
from openstef_core.types import Q
from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow
from openstef_models.utils.data_split import DataSplitter

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
rows = pd.read_parquet(sys.argv[1]).set_index("time")
helps = {"data_splitter": DataSplitter(val_fraction=0, test_fraction=0)}
config = ForecastingWorkflowConfig(
    model_id="farm",
    model="lgbm",
    quantiles=[Q(0.1), Q(0.5), Q(0.9)],
    sample_interval=HOUR,
    mlflow_storage=None,
    **(helps if sys.argv[3] == "True" else {}),
)
forecasts, times_s = [], []
for fit_day in pd.date_range("2009-12-01", "2010-12-01", freq="MS", tz="UTC"):
    workflow = create_forecasting_workflow(config)
    started_s = time.process_time()
    workflow.fit(TimeSeriesDataset(rows[rows.index < fit_day], HOUR))
    times_s.append(time.process_time() - started_s)

    first, last = fit_day + DAY, fit_day + pd.offsets.MonthBegin()
    given = rows[first - config.predict_history : last + DAY - HOUR].copy()
    given["load"] = given["load"].where(given.index < last - DAY)
    forecast = workflow.predict(TimeSeriesDataset(given, HOUR), forecast_start=first)
    forecasts.append(forecast.data[[quantile.format() for quantile in config.quantiles]])

quantiles = pd.concat(forecasts).set_axis(["p10", "p50", "p90"], axis=1)
quantiles.rename_axis("time").reset_index().to_parquet(sys.argv[2])
print(*times_s)
"""
FARM_HOURS = 61_320


def day_ahead_wind(weather: pl.DataFrame, *, around: bool = False) -> pl.DataFrame:
    """Return each hour's wind by the 00 UTC run of the day before."""
    u, v, speed = pl.col("u_ms"), pl.col("v_ms"), pl.col("windspeed")
    wind = weather.sort("issued_at", "time").with_columns(
        windspeed=(u**2 + v**2).sqrt(), winddirection=pl.arctan2(-u, -v).degrees() % 360
    )
    if around:
        wind = wind.with_columns(
            speed.shift(-hours).over("issued_at").fill_null(speed).alias(f"windspeed_{hours}h")
            for hours in AROUND_HOURS
        )
    day_before = pl.col("time").dt.truncate("1d") - timedelta(days=1)
    return wind.filter(pl.col("issued_at") == day_before).drop("issued_at", "height_m")


def inputs(farm: str, farms: dict[str, Files], *, helped: bool) -> pl.DataFrame:
    """Return a farm's hours, with its power as a share of capacity under OpenSTEF's name."""
    power = farms[farm]["meter"].select("time", load=pl.col("power_kw") / CAPACITY_KW)
    rows = day_ahead_wind(farms[farm]["weather"], around=helped).join(power, "time", "left")
    for other, files in farms.items():
        if other != farm:
            rows = rows.join(day_ahead_wind(files["weather"]), "time", "left", suffix=f"_{other}")
    return rows.sort("time")


def scores(rows: pl.DataFrame) -> pl.DataFrame:
    error = pl.col("p50") - pl.col("load")
    inside = pl.col("load").is_between("p10", "p90")
    return rows.select(
        nmae_pct=100 * error.abs().mean(),
        nrmse_pct=100 * (error**2).mean().sqrt(),
        # Ties at zero inflate the share, so the benchmark leaves out bands that start there.
        in_band_pct=100 * inside.filter(pl.col("p10") > 0.005).mean(),
        in_band_of_all_pct=100 * inside.mean(),
    ).select(pl.all().round(2))


def main(data: Path, peers: str, scratch: Path, *, helped: bool) -> None:
    farms, forecasts, times_s = farms_2012(data), [], []
    for farm in farms:
        rows = inputs(farm, farms, helped=helped)
        asked, answered = scratch / f"{farm}.parquet", scratch / f"{farm}_forecast.parquet"
        rows.write_parquet(asked)
        times_s += peer_figures(peers, OPENSTEF, asked, answered, helped)
        forecasts.append(pl.read_parquet(answered).join(rows.select("time", "load"), "time"))
    scored = pl.concat(forecasts).filter(pl.col("time").dt.year() == 2010).drop_nulls()
    if len(scored) != FARM_HOURS:
        raise SystemExit(f"{len(scored):,} farm-hours were forecast, not {FARM_HOURS:,}")
    print(f"{len(scored):,} farm-hours, as OpenSTEF gives them", scores(scored), sep="\n")
    clipped = scored.with_columns(pl.col("p10", "p50", "p90").clip(0, 1))
    print("kept between zero and capacity", scores(clipped), sep="\n")
    print(f"{len(times_s)} fits, each {sum(times_s) / len(times_s):.2f} s of processor time")


if __name__ == "__main__":
    parser = arguments(__doc__, peers=True)
    parser.add_argument("--helped", action="store_true", help="go beyond the preset's defaults")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(given.data, given.peers, Path(folder), helped=given.helped)
