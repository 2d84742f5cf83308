"""Learns a farm's power, per unit of its capacity (pu), from archived weather forecasts.

1. A ridge regression finds one effective wind speed from all the speeds on offer, and a curve
   through it. That carries most of the signal, and needs little data.
2. Boosted trees learn what is left.
3. Both are fitted on parts of the history, and forecast the rest. Those honest forecasts, set
   beside what happened, are the analogues that give the quantiles, which therefore never cross.
"""

from functools import cached_property
from typing import Any

import numpy as np

from windcore.core.arrays import (
    Floats,
    Ints,
    PlainData,
    StoredFloats,
    first_known,
    quantiles_of_rising,
)
from windcore.forecast.wind.consensus import Consensus, fit_consensus
from windcore.forecast.wind.features import OF_MODEL, Features
from windcore.forecast.wind.imputer import Imputer, fit_imputer

_FOLDS = 4
# Weather lasts for days, so folds are made of blocks of days.
_BLOCK_DAYS = 4
_HALF_LIFE_DAYS = 365
_SEASON_DAYS = 330
_TREES = {
    "objective": "huber",  # a stop that is not on record must not pull the fit
    "alpha": 0.12,
    "learning_rate": 0.07,
    "num_leaves": 36,
    "min_data_in_leaf": 50,
    "feature_fraction": 0.35,
    "extra_trees": True,
    "max_bin": 63,
    "lambda_l2": 10,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbosity": -1,
}
_ROUNDS, _SPREAD_ROUNDS = 220, 30
_STEEPNESS = 6.0
_RIDGE = 0.06
_CURVE_POINTS, _LAST_KNOT_ROWS = 24, 12
_SPREAD_WEIGHT = 1.0
_SMOOTHING_S = 3600
# As many as this times the root of their number.
_ANALOGUES = 6
# The folds interleave, so the future is a little less like the past than they are like each other.
_WIDENING = 1.06


def linear_inputs(features: Features, names: list[str]) -> Floats:
    column = features.columns
    speed, smooth = column["speed"], column["smooth_speed"]
    speeds = features.matrix([name for name in names if name.startswith("speed")])
    speeds = first_known(speeds, speed[:, None])
    direction, clock = np.radians(column["direction"]), 2 * np.pi * column["hour"] / 24
    waves = [wave(k * direction) for k in (1, 2, 3) for wave in (np.sin, np.cos)]
    waves += [wave(k * clock) for k in (1, 2) for wave in (np.sin, np.cos)]
    waves += [5 * (column["shear"] - 0.2), 20 * (column["density"] - 1.2)]
    waves += [column["warming"] / 4, column["warmth"] / 4, column["pressure change"] / 300]
    return np.column_stack([speeds, np.nan_to_num(np.column_stack(waves)) * smooth[:, None] / 2])


class WeatherCurve(PlainData):
    """The first stage: one effective wind speed, and a curve through it."""

    centre: StoredFloats
    coefficients: StoredFloats
    curve_index: StoredFloats
    # In pu, as `past_load` is. Stored fits hold these names.
    curve_load: StoredFloats

    def index(self, linear: Floats) -> Floats:
        return (linear - self.centre) @ self.coefficients

    def power_pu(self, linear: Floats) -> Floats:
        return np.interp(self.index(linear), self.curve_index, self.curve_load)


class Fold(WeatherCurve):
    trees: str

    @cached_property
    def booster(self) -> Any:
        return _booster(self.trees)


def _booster(text: str) -> Any:
    import lightgbm

    return lightgbm.Booster(model_str=text)


def _train(inputs: Floats, target: Floats, weights: Floats, rounds: int, **changes: object) -> str:
    import lightgbm

    data = lightgbm.Dataset(inputs, target, weight=weights)
    return str(lightgbm.train(_TREES | changes, data, rounds).model_to_string())


def _effective_speed(inputs: Floats, power_pu: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Fit power = logistic(inputs · coefficients) by a few steps of weighted least squares."""
    centre = inputs.mean(axis=0)
    design = np.column_stack([np.ones(len(power_pu)), inputs - centre])
    penalty = (_RIDGE * len(power_pu) ** 0.5 * 20) * np.diag([1e-6, *np.ones(inputs.shape[1])])
    coefficients = np.zeros(design.shape[1])
    for _ in range(6):
        fitted = 1 / (1 + np.exp(-(design @ coefficients).clip(-_STEEPNESS, _STEEPNESS)))
        curvature = (design.T * (weights * fitted * (1 - fitted))) @ design + penalty
        slope = design.T @ (weights * (power_pu - fitted)) - penalty @ coefficients
        coefficients += np.linalg.solve(curvature, slope)
    return centre, coefficients[1:]


def fit_weather_curve(linear: Floats, power_pu: Floats, weights: Floats) -> WeatherCurve:
    centre, coefficients = _effective_speed(linear, power_pu.clip(0, 1), weights)
    index = (linear - centre) @ coefficients
    points = int(np.clip(len(power_pu) // 40, 2, _CURVE_POINTS))
    groups = np.array_split(np.argsort(index, kind="stable"), points)
    # Strong wind is rare, and the curve is flat beyond its last knot. So the last group is halved.
    while len(groups[-1]) >= 2 * _LAST_KNOT_ROWS:
        groups[-1:] = np.array_split(groups[-1], 2)
    knots, at_pu = (np.array([v[g].mean() for g in groups]) for v in (index, power_pu))
    return WeatherCurve(
        centre=centre, coefficients=coefficients, curve_index=knots, curve_load=at_pu
    )


def _fit_fold(linear: Floats, inputs: Floats, power_pu: Floats, weights: Floats, seed: int) -> Fold:
    curve = fit_weather_curve(linear, power_pu, weights)
    with_index, left = (
        np.column_stack([inputs, curve.index(linear)]),
        power_pu - curve.power_pu(linear),
    )
    return Fold(**dict(curve), trees=_train(with_index, left, weights, _ROUNDS, seed=seed))


def _fold_pu(fold: Fold, linear: Floats, inputs: Floats) -> Floats:
    left = fold.booster.predict(np.column_stack([inputs, fold.index(linear)]), num_threads=1)
    return np.asarray(fold.power_pu(linear) + left)


def _smoothed(power_pu: Floats, times_s: Ints, day_number: Ints) -> Floats:
    """Average each day's forecast over the hours nearby, which takes out the trees' jitter."""
    smooth = np.empty_like(power_pu)
    for rows in np.split(np.arange(len(power_pu)), np.flatnonzero(np.diff(day_number)) + 1):
        near = np.exp(-0.5 * ((times_s[rows, None] - times_s[rows]) / _SMOOTHING_S) ** 2)
        smooth[rows] = near @ power_pu[rows] / near.sum(axis=1)
    return smooth.clip(0, 1)


class Learned(PlainData):
    names: list[str]
    folds: list[Fold]
    # Trees that tell how large the error will be.
    spread_trees: str
    # The analogues: each one's forecast, its expected error, and what happened.
    past_forecast: StoredFloats
    past_spread: StoredFloats
    past_load: StoredFloats
    stand_ins: Imputer
    consensus: Consensus | None = None

    @cached_property
    def _spread_booster(self) -> Any:
        return _booster(self.spread_trees)

    def predict(
        self, features: Features, times_s: Ints, day_number: Ints, levels: Floats
    ) -> tuple[Floats, Floats]:
        """Return the mean power and its quantiles."""
        features = self.consensus.apply(features) if self.consensus else features
        features = self.stand_ins.fill(features)
        linear, inputs = linear_inputs(features, self.names), features.matrix(self.names)
        power_pu = np.mean([_fold_pu(fold, linear, inputs) for fold in self.folds], axis=0)
        power_pu = _smoothed(power_pu, times_s, day_number)
        spread = self._spread_booster.predict(np.column_stack([inputs, power_pu]), num_threads=1)
        outcomes = self._analogues(power_pu, spread)
        rising = np.sort(outcomes)
        median = quantiles_of_rising(rising, 0.5)[:, None]
        quantiles = median + _WIDENING * (quantiles_of_rising(rising, levels) - median)
        return (power_pu + outcomes.mean(axis=1)) / 2, quantiles.clip(0, 1)

    def _analogues(self, power_pu: Floats, spread: Floats) -> Floats:
        """Return what happened after the past forecasts that were most like each of these."""
        count = min(len(self.past_load), int(_ANALOGUES * len(self.past_load) ** 0.5))
        now, past = np.arcsin(np.sqrt(power_pu)), np.arcsin(np.sqrt(self.past_forecast))
        nearest = np.empty((len(now), count), dtype=np.int64)
        for n in range(len(now)):  # one row at a time stays in the processor's cache
            distance = np.abs(now[n] - past) + _SPREAD_WEIGHT * np.abs(spread[n] - self.past_spread)
            nearest[n] = np.argpartition(distance, count - 1)[:count]
        outcomes = self.past_load[nearest]
        # Move them by how their forecasts differed, but leave a calm calm and full power full.
        room = (4 * outcomes * (1 - outcomes)).clip(0, 1) ** 0.5
        moved: Floats = outcomes + room * (power_pu[:, None] - self.past_forecast[nearest])
        return moved.clip(0, 1)

    def past_levels(self) -> Floats:
        """Return where each analogue's outcome fell among those with a like forecast."""
        levels = np.empty_like(self.past_load)
        by_forecast = np.argsort(self.past_forecast, kind="stable")
        errors = self.past_load - self.past_forecast
        for rows in np.array_split(by_forecast, max(len(levels) // 300, 1)):
            ranks = np.argsort(np.argsort(errors[rows], kind="stable"))
            levels[rows] = (ranks + 0.5) / len(rows)
        return levels


def learn(features: Features, power_pu: Floats, times_s: Ints, day_number: Ints) -> Learned:
    """Fit to rows in order of time. `day_number` numbers their delivery days."""
    consensus = fit_consensus(features, power_pu, 1.0 * (day_number[-1] - day_number))
    features = consensus.apply(features) if consensus else features
    features = Features({name: v for name, v in features.columns.items() if OF_MODEL not in name})
    names = [name for name, values in features.columns.items() if np.isfinite(values).any()]
    if day_number[-1] - day_number[0] < _SEASON_DAYS:
        names.remove("season")  # until the year has come round, it is only a date
    linear, inputs = linear_inputs(features, names), features.matrix(names)
    weights = np.exp2((day_number - day_number[-1]) / _HALF_LIFE_DAYS)
    days, position = np.unique(day_number, return_inverse=True)
    fold_of = position // int(np.clip(len(days) // (2 * _FOLDS), 1, _BLOCK_DAYS)) % _FOLDS
    folds, unseen = [], np.empty_like(power_pu)
    for number in range(_FOLDS):
        out = fold_of == number
        folds.append(_fit_fold(linear[~out], inputs[~out], power_pu[~out], weights[~out], number))
        unseen[out] = _fold_pu(folds[-1], linear[out], inputs[out])
    unseen = _smoothed(unseen, times_s, day_number)
    with_forecast = np.column_stack([inputs, unseen])
    coarse = {
        "objective": "l2",
        "num_leaves": 8,
        "min_data_in_leaf": 200,
        "feature_fraction": 0.6,
        "learning_rate": 0.1,
    }
    spread_trees = _train(with_forecast, abs(power_pu - unseen), weights, _SPREAD_ROUNDS, **coarse)
    return Learned(
        names=names,
        folds=folds,
        spread_trees=spread_trees,
        past_forecast=unseen.round(4),
        past_spread=_booster(spread_trees).predict(with_forecast, num_threads=1).round(4),
        past_load=power_pu.clip(0, 1).round(4),
        stand_ins=fit_imputer(features),
        consensus=consensus,
    )
