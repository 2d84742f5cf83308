"""Every way of telling what a curtailed turbine could have made."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcore.calibration.power_models import TurbineModels
from windcore.core.arrays import Floats, Mask, first_known, row_mean
from windcore.curtailment.case import Case, running_free
from windcore.curtailment.nacelle import NacelleBias
from windcore.curtailment.potential.best import Candidate, best_kw
from windcore.curtailment.potential.german import Quarters
from windcore.curtailment.potential.learned import empirical_kw, reference_kw
from windcore.curtailment.potential.theoretical import theoretical_kw
from windcore.filtering.labels import Labels, State
from windcore.filtering.reference_curve import ReferenceCurve
from windcore.timeseries.farm_data import FarmData

# When even `best` has nothing to go on: the fixed curve, at whatever wind is known.
LAST_RESORT = "curve"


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

    @cached_property
    def free(self) -> Mask:
        return running_free(self.labels)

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
            "empirical": empirical_kw(self.data, self.free),
            "theoretical": theoretical_kw(self.data, self.labels),
        }

    def _shift_kw(self, case: Case, log_ratio: float) -> Floats:
        """Return how the first window's power changes when its wind is lowered by that much."""
        wind_ms = case.take(self.data.normalised_wind_ms)[0]
        curves = [self.reference_curves[n].power_kw for n in case.units]
        pairs = zip(curves, wind_ms.T, strict=True)
        return np.column_stack([at(ms * np.exp(-log_ratio)) - at(ms) for at, ms in pairs])

    def _light_curve_kw(self, case: Case) -> Floats:
        """The fixed curve at a reference turbine's wind, else the mast's or the weather's."""
        data = self.data
        free_ms = np.where(self.free, data.wind_speed_ms, np.nan)
        outside_ms = data.farm.unit_speeds_ms(data.mast.otherwise(data.weather).speed_ms)
        wind_ms = first_known(row_mean(np.delete(free_ms, case.units, axis=1))[:, None], outside_ms)
        return data.farm.curve_power_kw(wind_ms, data.density_kg_m3)

    def estimate(self, case: Case) -> Estimates:
        data = self.data
        series_kw = self._series_kw | {"reference": reference_kw(data, self.free, case.units)}
        restricted = (data.order_share > 0) | self.labels.are(State.CURTAILED)
        quarters = Quarters(case, ~restricted)
        by_method = {name: case.take(power_kw) for name, power_kw in series_kw.items()}
        by_method["pauschal"] = quarters.pauschal_kw()
        by_method["spitz"] = quarters.spitz_kw(self._on_own_wind(data.curve_kw))
        by_method["spitz_light"] = quarters.spitz_kw(self._light_curve_kw(case))
        by_method[LAST_RESORT] = case.take(data.curve_kw)
        shift_kw = self._shift_kw(case, self.nacelle.log_ratio)
        candidates = [
            Candidate(self._on_own_wind(self.in_use_kw), needs_own_wind=True, shift_kw=shift_kw),
            *(Candidate(series_kw[name]) for name in ("reference", "empirical", "theoretical")),
        ]
        by_method["best"], own_share = best_kw(case, candidates)

        slope_kw = np.nan_to_num(abs(self._shift_kw(case, 0.02)) / 0.02)
        wind_slope_kw = {"best": own_share * slope_kw}
        for name in ("gp", "bins", "spitz"):
            by_method[name] = np.where(case.own_wind, by_method[name], np.nan)
            wind_slope_kw[name] = slope_kw
        rated_kw = data.farm.rated_kw[case.units]
        return Estimates(
            {name: kw.clip(0, rated_kw) for name, kw in by_method.items()}, wind_slope_kw
        )
