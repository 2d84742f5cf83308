"""Every way of telling what a curtailed turbine could have made."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import get_args

import numpy as np

from windcore.calibration.power_models import TurbineModels
from windcore.core.arrays import Floats, Ints, first_known, row_mean
from windcore.curtailment.nacelle import NacelleBias
from windcore.curtailment.potential.best import Candidate, best_kw
from windcore.curtailment.potential.censored import Bounded, CappedHistory, blend
from windcore.curtailment.potential.controller import controller_kw, without_bias_kw
from windcore.curtailment.potential.empirical import empirical_kw
from windcore.curtailment.potential.german import Quarters
from windcore.curtailment.potential.reference import reference_kw
from windcore.curtailment.potential.sectors import by_direction
from windcore.curtailment.potential.theoretical import calibrated_theoretical_kw
from windcore.curtailment.synthetic import EventWindows, ran_free
from windcore.filtering.labels import Labels, State
from windcore.filtering.reference_curve import ReferenceCurve
from windcore.physics.air import normalised_speed_ms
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
    # The censored fits for a real event's rows, and their part in the estimates.
    bounded: dict[str, Bounded]
    bounded_weight: float


@dataclass(frozen=True)
class Methods:
    data: FarmData
    labels: Labels
    models: Sequence[TurbineModels]
    reference_curves: Sequence[ReferenceCurve]
    nacelle: NacelleBias
    _histories: dict[bytes, CappedHistory] = field(default_factory=dict)

    def capped_history(self, units: Ints) -> CappedHistory:
        history = CappedHistory(self.data, self.labels, units)
        return self._histories.setdefault(units.tobytes(), history)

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
            "theoretical": calibrated_theoretical_kw(self.data, self.labels),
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

    def _on_borrowed_wind_kw(self, windows: EventWindows) -> Floats:
        """Estimate the units with no anemometer in the event from the wind at those with one."""
        data, blind = self.data, windows.units[~windows.own_wind.any(axis=0)]
        power_kw = np.full(data.power_kw.shape, np.nan)
        # With a turbine outside the event, `reference` does this better.
        if len(windows.units) < len(data.farm.units) or len(blind) == len(windows.units):
            return power_kw
        wind_ms = row_mean(np.delete(self._on_own_wind(data.normalised_wind_ms), blind, axis=1))
        for n in blind:
            scale_kw = data.farm.rated_kw[n] * self.labels.level.in_wind[:, n]
            guide = self.reference_curves[n].power_kw(wind_ms) / data.farm.rated_kw[n]
            power_pu = windows.unconstrained_kw[:, n] / scale_kw
            fitted = by_direction(power_pu, guide, data.farm_direction_deg, data.grid.hours)
            power_kw[:, n] = scale_kw * fitted
        return power_kw

    def _bounded(
        self, windows: EventWindows, series_kw: dict[str, Floats], sound: list[str]
    ) -> dict[str, Bounded]:
        """Refit each learned method with the capped hours in."""
        data, history, rows = self.data, self.capped_history(windows.units), windows.rows[0]
        guides_ms = {name: history.as_wind_ms(kw) for name, kw in series_kw.items()}
        # A curve from free hours has lost the strong winds, so this one starts from the wind.
        air = data.mast if np.isfinite(data.mast.speed_ms[rows]).any() else data.weather
        guides_ms["empirical"] = normalised_speed_ms(air.speed_ms, data.density_kg_m3[:, 0])
        if not data.farm.has_scada:
            guides_ms["theoretical"] = guides_ms["empirical"]
        found = {name: history.estimate(guide_ms, rows) for name, guide_ms in guides_ms.items()}
        bounded = {name: fit for name, fit in found.items() if fit is not None}
        if parts := [bounded[name] for name in sound if name in bounded]:
            bounded["best"] = blend(parts)
        return bounded

    def estimate(self, windows: EventWindows) -> Estimates:
        data, labels, units = self.data, self.labels, windows.units
        free = ran_free(data, labels)
        logged_kw = controller_kw(data, labels, units, free)
        series_kw = self._series_kw | {"reference": reference_kw(data, labels, units)}
        by_method = {name: windows.take(power_kw) for name, power_kw in series_kw.items()}
        by_method["controller"] = windows.take(logged_kw)
        hindered = labels.are(State.CURTAILED) | data.under_limit | data.status_stopped
        quarters = Quarters(windows, ~hindered)
        by_method["pauschal"] = quarters.pauschal_kw()
        by_method["spitz"] = quarters.spitz_kw(self._on_own_wind(data.curve_kw))
        by_method["spitz_light"] = quarters.spitz_kw(self._light_curve_kw(windows))
        by_method[LAST_RESORT] = windows.take(data.curve_kw)
        shift_kw = self._shift_kw(windows, self.nacelle.log_ratio)
        candidates = {
            "own": Candidate(self._on_own_wind(self.in_use_kw), True, shift_kw),
            "logged": Candidate(without_bias_kw(data, logged_kw, free)),
            "reference": Candidate(series_kw["reference"]),
            "borrowed": Candidate(self._on_borrowed_wind_kw(windows), shift_kw=shift_kw),
            **{name: Candidate(series_kw[name]) for name in ("empirical", "theoretical")},
        }
        by_method["best"], own_share = best_kw(windows, list(candidates.values()))

        bounded, weight = {}, self.capped_history(units).weight if windows.is_real else 0.0
        if weight:
            series_kw |= {name: candidate.series_kw for name, candidate in candidates.items()}
            bounded = self._bounded(windows, series_kw, list(candidates))
            bounded = {name: fit for name, fit in bounded.items() if name in by_method}
            for name, fit in bounded.items():
                by_method[name][0] = _towards(windows, by_method[name][0], fit, weight)

        slope_kw = np.nan_to_num(abs(self._shift_kw(windows, 0.02)) / 0.02)
        wind_slope_kw = {"best": own_share * slope_kw}
        for name in ("gp", "bins", "spitz"):
            by_method[name] = np.where(windows.own_wind, by_method[name], np.nan)
            wind_slope_kw[name] = slope_kw
        by_method = {name: kw.clip(0, windows.rated_kw) for name, kw in by_method.items()}
        return Estimates(by_method, wind_slope_kw, bounded, weight)


def _towards(windows: EventWindows, free_kw: Floats, fit: Bounded, weight: float) -> Floats:
    """Move an estimate from the free hours to the censored fit's total, keeping its shares."""
    rated_kw = windows.rated_kw
    own_pu = free_kw.sum(axis=1, keepdims=True) / rated_kw.sum()
    fitted_kw = fit.mean_pu[:, None] * rated_kw + np.nan_to_num(free_kw - own_pu * rated_kw)
    return first_known(weight * fitted_kw + (1 - weight) * free_kw, fitted_kw, free_kw)
