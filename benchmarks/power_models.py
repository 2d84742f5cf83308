"""Benchmark E: power models on La Haute Borne and RES's Homer, and the nightly update's speed."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from common import (
    FIRST_DAY,
    arguments,
    best_time_s,
    farm_data_of,
    la_haute_borne,
    la_haute_borne_farm,
    la_haute_borne_rows,
    peak_gb,
    settings_of,
)

from windcore.calibration.bins import Bins
from windcore.calibration.gp.hybrid import air_inputs
from windcore.calibration.power_models import HOLDOUT_DAYS, fit_farm, recalibrate
from windcore.core.calendar import DAY, days_between
from windcore.filtering.classify import classify, fit_reference_curves
from windcore.settings.farm import Farm, build_farms
from windcore.sources.read import read_source
from windcore.steps.job import fit_day
from windcore.steps.plan import FIT_WINDOW, RECENT_WINDOW
from windcore.store.reader import no_rows
from windcore.timeseries.farm_data import FARM_TABLES, FarmData

HOMER = """
timezone = "UTC"
source = [{ kind = "scada", farm = "homer", path = "-" }]
[[farm]]
id = "homer"
turbine = [
    { id = "HMR_T01", rated_kw = 1000, rotor_diameter_m = 62, gear_ratio = 79 },
    { id = "HMR_T02", rated_kw = 1330, rotor_diameter_m = 62, gear_ratio = 79 },
]
"""


def rmse_kw(errors_kw: np.ndarray) -> np.ndarray:
    return np.sqrt(np.nanmean(np.square(errors_kw), axis=0))


def la_haute_borne_errors(farm: Farm, rows: dict[str, pl.DataFrame]) -> None:
    """Predict each day of 2015 with the models of the night before, on the shipped calendar."""
    past = farm_data_of(farm, rows, FIRST_DAY, date(2014, 12, 31))
    normal = classify(past, fit_reference_curves(past)).normal
    speeds = {"IEC bins of 2014": "wind_speed_ms", "the same with density": "normalised_wind_ms"}
    bins = {
        name: [
            Bins.of(getattr(past, speed)[ok, n], past.power_kw[ok, n])
            for n, ok in enumerate(normal.T)
        ]
        for name, speed in speeds.items()
    }
    errors_kw, inside, fitted_on = {}, [], None
    for day in days_between(date(2015, 1, 1), date(2015, 12, 31)):
        if fit_day(day, FIRST_DAY) != fitted_on:
            fitted_on = fit_day(day, FIRST_DAY)
            year = farm_data_of(farm, rows, fitted_on - FIT_WINDOW, fitted_on - DAY)
            reference_curves = fit_reference_curves(year)
            fit = fit_farm(year, classify(year, reference_curves), fitted_on - HOLDOUT_DAYS * DAY)
        farm_data = farm_data_of(farm, rows, day - RECENT_WINDOW, day)
        labels = classify(farm_data, reference_curves)
        scored = labels.normal & (farm_data.grid.starts_s >= farm.calendar.start_s(day))[:, None]
        models = recalibrate(farm_data, labels, fit, day - DAY)
        predicted_kw = {
            name: [
                bins[name][n].power_kw(u.curve, getattr(farm_data, speed)[:, n])
                for n, u in enumerate(farm.units)
            ]
            for name, speed in speeds.items()
        }
        for name in ("bins", "gp"):
            predicted_kw[f"{name}, recalibrated daily"] = [m.by_name[name].power_kw for m in models]
        for name, power_kw in predicted_kw.items():
            error_kw = np.where(scored, np.transpose(power_kw) - farm_data.power_kw, np.nan)
            errors_kw.setdefault(name, []).append(error_kw[farm_data.rows_of(day)])
        for n, turbine in enumerate(models):
            gp, ok = turbine.by_name["gp"], scored[:, n]
            inside += list(
                abs(gp.power_kw - farm_data.power_kw[:, n])[ok]
                <= 1.96 * gp.process.deviation_kw(ok)
            )
    by_model = {name: rmse_kw(np.concatenate(parts)) for name, parts in errors_kw.items()}
    for name, each_kw in by_model.items():
        print(f"{name:26} RMSE {each_kw.mean():5.1f} kW  by turbine {each_kw.round(1)}")
    gain = 1 - by_model["gp, recalibrated daily"].mean() / by_model["the same with density"].mean()
    print(f"GP under density-corrected bins by {gain:.1%} (target 10 %)")
    print(
        f"inside its 95 % band: {np.mean(inside):.1%} of {len(inside):,} rows (target 93 to 97 %)"
    )
    update_s = best_time_s(lambda: recalibrate(farm_data, labels, fit, day)) / len(farm.units)
    refit_s = gpflow_refit_s(year)
    print(f"a turbine's daily update {1000 * update_s:.1f} ms; a warm GPflow refit {refit_s:.2f} s")
    print(f"{refit_s / update_s:.0f} times as fast (target 80); peak memory {peak_gb():.2f} GB")


def gpflow_refit_s(year: FarmData) -> float:
    """Time SGPR on a year of rows with 100 inducing points, starting from its own last fit."""
    import gpflow

    inputs, power = air_inputs(year)[0], year.power_kw[:, :1] / year.farm.rated_kw[0]
    known = np.isfinite(inputs.sum(axis=1) + power[:, 0])
    inputs, power = inputs[known], power[known]
    kernel = gpflow.kernels.RBF(lengthscales=np.full(inputs.shape[1], 3.0))
    model = gpflow.models.SGPR((inputs, power), kernel, inputs[:: len(inputs) // 100][:100])
    gpflow.set_trainable(model.inducing_variable, False)
    optimiser, loss = gpflow.optimizers.Scipy(), model.training_loss_closure(compile=False)

    def refit() -> None:
        optimiser.minimize(loss, model.trainable_variables, options={"maxiter": 10})

    refit()
    return best_time_s(refit, 2)


def homer_errors(data: Path) -> None:
    settings = settings_of(HOMER)
    [farm], [path] = build_farms(settings), data.glob("res_homer/*.parquet")
    scada = read_source(path, settings.source[0], farm.calendar).tables["scada"]
    rows = {name: no_rows(name) for name in FARM_TABLES}
    rows["scada"] = pl.concat([rows["scada"], scada], how="diagonal_relaxed")
    first, split, last = date(2023, 7, 1), date(2023, 7, 26), date(2023, 7, 31)
    farm_data = farm_data_of(farm, rows, first, last)
    labels = classify(farm_data, fit_reference_curves(farm_data_of(farm, rows, first, split - DAY)))
    models = recalibrate(farm_data, labels, fit_farm(farm_data, labels, split), split - DAY)
    scored = labels.normal & (farm_data.grid.starts_s >= farm.calendar.start_s(split))[:, None]
    for name in ("bins", "gp", "cp", "gp_published", "gp_hybrid"):
        power_kw = np.transpose([turbine.by_name[name].power_kw for turbine in models])
        print(
            f"Homer {name:13} RMSE "
            f"{rmse_kw(np.where(scored, power_kw - farm_data.power_kw, np.nan)).round(1)} kW"
        )


if __name__ == "__main__":
    data = arguments(__doc__).parse_args().data
    homer_errors(data)
    lhb = la_haute_borne_farm()
    la_haute_borne_errors(lhb, la_haute_borne_rows(data, la_haute_borne(data), lhb))
