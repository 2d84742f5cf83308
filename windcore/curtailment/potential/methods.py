"""Every way of telling what a curtailed turbine could have made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from windcore.calibration.power_models import TurbineModels
from windcore.core.arrays import Floats, first_known, row_mean
from windcore.curtailment.nacelle import NacelleBias
from windcore.curtailment.potential.best import Candidate, best_kw
from windcore.curtailment.potential.empirical import empirical_kw
from windcore.curtailment.potential.german import Quarters
from windcore.curtailment.potential.reference import reference_kw
from windcore.curtailment.potential.theoretical import theoretical_kw
from windcore.curtailment.synthetic import EventWindows
from windcore.filtering.labels import Labels, State
from windcore.filtering.reference_curve import ReferenceCurve
from windcore.settings.model import CurtailmentMethod
from windcore.timeseries.farm_data import FarmData

# When even `best` has nothing to go on: the fixed curve, at whatever wind is known.
LAST_RESORT = "curve"
# What is tried next, in a cell for which the farm's method lacks its inputs.
FALLBACKS = dict.fromkeys(get_args(CurtailmentMethod), ("best", LAST_RESORT)) | {
    "spitz": ("spitz_light", "best", LAST_RESORT),
    "best": (LAST_RESORT,),
}


@dataclass(frozen=True)
class Estimates:
    # Window × row × unit for each method, NaN where it lacks its inputs.
    by_method: dict[str, Floats]
    # How far each cell of the first window moves per unit of log bias in its anemometer.
    wind_slope_kw: dict[str, Floats]


@dataclass(frozen=True)
class Methods:
    data: FarmData
    labels: Labels
    models: Sequence[TurbineModels]
    reference_curves: Sequence[ReferenceCurve]
    nacelle: NacelleBias

    def _on_own_wind(self, power_kw: Floats) -> Floats:
        has_anemometer = np.isfinite(self.data.wind_speed_ms) & self.data.farm.has_scada
        return np.where(has_anemometer, power_kw, np.nan)

    def _model_kw(self, name: str) -> Floats:
        unknown = np.full(len(self.data.grid), np.nan)
        models = (turbine.by_name.get(name) for turbine in self.models)
        columns = [unknown if m is None or m.power_kw is None else m.power_kw for m in models]
        return self._on_own_wind(np.column_stack(columns))

    @cached_property
    def in_use_kw(self) -> Floats:
        """Each turbine's checked model, at the best wind that there is."""
        return np.column_stack([turbine.potential_kw for turbine in self.models]).clip(0)

    @cached_property
    def _series_kw(self) -> dict[str, Floats]:
        return {
            "gp": self._model_kw("gp"),
            "bins": self._model_kw("bins"),
            "empirical": empirical_kw(self.data, self.labels),
            "theoretical": theoretical_kw(self.data, self.labels) * self.labels.level.in_wind,
        }

    def _shift_kw(self, windows: EventWindows, log_ratio: float) -> Floats:
        """Return how the first window's power changes when its wind is lowered by that much."""
        wind_ms = windows.take(self.data.normalised_wind_ms)[0]
        curves = [self.reference_curves[n].power_kw for n in windows.units]
        pairs = zip(curves, wind_ms.T, strict=True)
        shift_kw = np.column_stack([at(ms * np.exp(-log_ratio)) - at(ms) for at, ms in pairs])
        return np.asarray(shift_kw * windows.take(self.labels.level.in_wind)[0])

    def _light_curve_kw(self, windows: EventWindows) -> Floats:
        """The fixed curve at a reference turbine's wind, else the mast's or the weather's."""
        data = self.data
        own_ms = np.where(self.labels.unconstrained, data.wind_speed_ms, np.nan)
        outside_ms = data.farm.unit_speeds_ms(data.mast.otherwise(data.weather).speed_ms)
        others_ms = row_mean(np.delete(own_ms, windows.units, axis=1))[:, None]
        return data.farm.curve_power_kw(first_known(others_ms, outside_ms), data.density_kg_m3)

    def estimate(self, windows: EventWindows) -> Estimates:
        data = self.data
        series_kw = self._series_kw | {"reference": reference_kw(data, self.labels, windows.units)}
        restricted = (data.order_share > 0) | self.labels.are(State.CURTAILED)
        quarters = Quarters(windows, ~restricted)
        by_method = {name: windows.take(power_kw) for name, power_kw in series_kw.items()}
        by_method["pauschal"] = quarters.pauschal_kw()
        by_method["spitz"] = quarters.spitz_kw(self._on_own_wind(data.curve_kw))
        by_method["spitz_light"] = quarters.spitz_kw(self._light_curve_kw(windows))
        by_method[LAST_RESORT] = windows.take(data.curve_kw)
        shift_kw = self._shift_kw(windows, self.nacelle.log_ratio)
        candidates = [
            Candidate(self._on_own_wind(self.in_use_kw), needs_own_wind=True, shift_kw=shift_kw),
            *(Candidate(series_kw[name]) for name in ("reference", "empirical", "theoretical")),
        ]
        by_method["best"], own_share = best_kw(windows, candidates)

        slope_kw = np.nan_to_num(abs(self._shift_kw(windows, 0.02)) / 0.02)
        wind_slope_kw = {"best": own_share * slope_kw}
        for name in ("gp", "bins", "spitz"):
            by_method[name] = np.where(windows.own_wind, by_method[name], np.nan)
            wind_slope_kw[name] = slope_kw
        by_method = {name: kw.clip(0, windows.rated_kw) for name, kw in by_method.items()}
        return Estimates(by_method, wind_slope_kw)
