"""One wind from several weather models, so that the learner sees no jump when one is missing."""

import numpy as np

from windcore.core.angles import direction_deg
from windcore.core.arrays import Floats, PlainData, first_known, ratio
from windcore.forecast.wind.features import OF_MODEL, Features

# Models are upgraded and seasons favour one or another, so their record fades faster than a farm's.
_HALF_LIFE_DAYS = 90
_MIN_ROWS = 48
# Pulls the weights towards equal, as hard as this many rows would.
_EVEN_ROWS = 10.0


class Consensus(PlainData):
    # For each model: what brings its speeds to the common scale, and how much it counts.
    scales: dict[str, float]
    weights: dict[str, float]
    usual_disagreement_ms: float = 0.0

    def apply(self, features: Features) -> Features:
        """Put the weighted mean of the models that are there in place of the preferred one's."""
        given, scales = features.columns, np.array(list(self.scales.values()))
        columns = {name: values for name, values in given.items() if not _is_a_models(name)}
        # Both follow from the speed, and each model's would bring its own scale back in.
        del columns["curve"]
        low_share = ratio(columns.pop("speed low down"), given["speed"])

        def of_models(name: str) -> Floats:
            return features.matrix([f"{name}{OF_MODEL}{model}" for model in self.scales])

        speeds_ms = scales * of_models("speed")
        weights = np.isfinite(speeds_ms) * np.array(list(self.weights.values()))

        def mean(values: Floats) -> Floats:
            return ratio(
                np.nansum(weights * values, axis=1), (weights * np.isfinite(values)).sum(axis=1)
            )

        shared = {name.partition(OF_MODEL)[0] for name in given if OF_MODEL in name}
        for name in sorted(shared):
            factors = 1.0 if name in ("east", "north") else scales
            columns[name] = first_known(mean(factors * of_models(name)), given[name])
        columns["direction"] = direction_deg(columns["east"], columns["north"])
        columns["speed low down"] = columns["speed"] * first_known(low_share, 1.0)

        smooth_ms = scales * of_models("smooth_speed")
        gaps_ms = smooth_ms - columns["smooth_speed"][:, None]
        # A missing model is taken to differ by as much as they usually do.
        squares = first_known(gaps_ms**2, 2 * self.usual_disagreement_ms**2)
        columns["disagreement"] = np.sqrt(squares.mean(axis=1))
        for n, model in enumerate(self.scales):
            columns[f"speed gap of {model}"] = np.nan_to_num(gaps_ms[:, n])
            for part in ("east", "north"):
                gap = (
                    smooth_ms[:, n] * of_models(part)[:, n]
                    - columns["smooth_speed"] * columns[part]
                )
                columns[f"{part} gap of {model}"] = np.nan_to_num(gap)
        earlier_ms = features.matrix([f"speed of earlier run {model}" for model in self.scales])
        columns["speed of earlier runs"] = first_known(mean(scales * earlier_ms), columns["speed"])
        return Features(columns)


def _is_a_models(name: str) -> bool:
    return OF_MODEL in name or name.startswith(("speed of model ", "speed of earlier run "))


def fit_consensus(features: Features, power_pu: Floats, age_days: Floats) -> Consensus | None:
    """Return None with fewer than two models."""
    from scipy.optimize import minimize
    from scipy.special import expit

    prefix = f"smooth_speed{OF_MODEL}"
    speeds = {
        name.removeprefix(prefix): values
        for name, values in features.columns.items()
        if name.startswith(prefix) and np.isfinite(values).sum() >= _MIN_ROWS
    }
    if len(speeds) < 2:
        return None
    speeds_ms = np.column_stack(list(speeds.values()))
    known = np.isfinite(speeds_ms)
    common_ms = features.columns["smooth_speed"] @ known
    scales = common_ms / np.nansum(speeds_ms, axis=0).clip(1e-9)
    rows = known.any(axis=1)
    scaled_ms, known, target = np.nan_to_num(scales * speeds_ms)[rows], known[rows], power_pu[rows]
    recency = np.exp2(-age_days[rows] / _HALF_LIFE_DAYS)
    usual_ms = scaled_ms[known].mean()

    def cost(guess: Floats) -> float:
        middle, steepness, logs = guess[0], guess[1], guess[2:]
        weights = np.exp(logs)
        wind = scaled_ms @ weights / (known @ weights) / usual_ms
        errors = expit(steepness * (wind - middle)) - target.clip(0, 1)
        unevenness = _EVEN_ROWS * (logs @ logs) / recency.sum()
        return float(np.log(np.average(errors**2, weights=recency) + 1e-9) + unevenness)

    start = np.array([1.3, 4.0, *np.zeros(len(speeds))])
    weights = np.exp(minimize(cost, start, method="L-BFGS-B", bounds=[(-8, 12)] * len(start)).x[2:])
    fitted = Consensus(
        scales=dict(zip(speeds, scales.tolist(), strict=True)),
        weights=dict(zip(speeds, (weights / weights.sum()).tolist(), strict=True)),
    )
    usual = np.sqrt(np.mean(fitted.apply(features).columns["disagreement"] ** 2))
    return fitted.model_copy(update={"usual_disagreement_ms": float(usual)})
