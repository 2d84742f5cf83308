"""Each turbine's fitted Gaussian process as a power curve, for the forecast's physics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windcore.calibration.power_models import TurbineFit
from windcore.core.arrays import Floats
from windcore.filtering.reference_curve import SPEEDS_MS
from windcore.physics.power_curve import PowerCurve
from windcore.settings.farm import Farm, Unit

# The first of the process's inputs is the wind over this.
_WIND_UNIT_MS = 2.5


def gp_power_curve(unit: Unit, fit: TurbineFit) -> PowerCurve | None:
    """Average the process over the other air that it has seen, which a forecast does not give."""
    if (gp := fit.processes.get("gp")) is None:
        return None
    speeds_ms = np.append(SPEEDS_MS[unit.curve.cut_out_ms > SPEEDS_MS], unit.curve.cut_out_ms)
    posterior, inputs = gp.kernel.posterior(gp.statistics), gp.kernel.inducing.copy()

    def mean_at(speed_ms: float) -> Floats:
        inputs[:, 0] = speed_ms / _WIND_UNIT_MS
        return posterior.mean(gp.kernel.features(inputs))

    residual_kw = gp.scale_at(speeds_ms) * np.mean([mean_at(ms) for ms in speeds_ms], axis=1)
    powers_kw = (fit.bins.power_kw(unit.curve, speeds_ms) + residual_kw).clip(
        0, unit.curve.rated_kw
    )
    return PowerCurve(
        speeds_ms=speeds_ms, powers_kw=powers_kw.round(1), rated_kw=unit.curve.rated_kw
    )


def with_curves(farm: Farm, curves: Sequence[PowerCurve | None]) -> Farm:
    """Return the farm with these curves in place of its data sheets', where there are any."""
    if not any(curves):
        return farm
    turbines = [replace(t, curve=c or t.curve) for t, c in zip(farm.turbines, curves, strict=True)]
    by_speed = farm.settings.model_copy(update={"density_correction": "speed"})
    return replace(farm, settings=by_speed, turbines=tuple(turbines))
