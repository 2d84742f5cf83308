"""From the sound farm's forecast to the issued one, an adjustment at a time, each in words."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, ratio
from windcore.core.problems import Problem
from windcore.core.timeline import DAY_S, Grid
from windcore.forecast.distribution import LEVELS, Distribution
from windcore.forecast.wind import storms
from windcore.forecast.wind.availability import deliverable_kw
from windcore.forecast.wind.model import ForecastPu
from windcore.forecast.wind.tracking import Change
from windcore.settings.farm import Farm
from windcore.timeseries.farm_data import service_share
from windcore.timeseries.restrictions import Restrictions

# A change of this share of the farm's output is a problem.
_LARGE = 0.15
# How far the outermost quantile of a new state reaches back to sound. It halves in a week.
_RECOVERY, _RECOVERY_DAYS = 0.6, 7
_TOWARDS_RECOVERY = ((LEVELS - 0.75) / 0.2).clip(0)


@dataclass(frozen=True)
class Conditions:
    """All that keeps a farm from its sound output in a day's periods."""

    stop_chance: Floats
    change: Change
    # For each turbine, the chance that its present stop lasts.
    down: Floats
    outages: Restrictions
    orders: Restrictions


@dataclass(frozen=True)
class Adjusted:
    issued: Distribution
    steps: pl.DataFrame
    problems: tuple[Problem, ...]


def in_kw(
    farm: Farm,
    periods: Grid,
    pu: ForecastPu,
    down: Floats | float = 0.0,
    announced: tuple[Restrictions, ...] = (),
) -> Distribution:
    quantiles_kw = deliverable_kw(farm, periods, pu.quantiles, down, announced)
    # A limit cuts the high outcomes only, so the mean shrinks as the quantiles' mean does.
    kw_per_pu = np.nan_to_num(ratio(quantiles_kw.mean(axis=1), pu.quantiles.mean(axis=1)))
    top_pu = pu.quantiles.max(axis=1, keepdims=True).clip(1)
    top_kw = deliverable_kw(farm, periods, top_pu, down, announced)[:, 0]
    return Distribution(mean_kw=(kw_per_pu * pu.mean).clip(0, top_kw), quantiles_kw=quantiles_kw)


def _in_state(pu: ForecastPu, change: Change, start_s: int) -> ForecastPu:
    """The mean is the state's as it stands. The band allows for its ending overnight."""
    quantiles = change.state.of(pu.quantiles)
    kept = np.nan_to_num(ratio(quantiles.mean(axis=1), pu.quantiles.mean(axis=1)), nan=1)
    reach = _RECOVERY / (1 + (start_s - change.since_s) / DAY_S / _RECOVERY_DAYS)
    is_raised = change.state.factor > 1 and change.state.cap_pu is None
    side = _TOWARDS_RECOVERY[::-1] if is_raised else _TOWARDS_RECOVERY
    widened = np.sort(quantiles + reach * side * (pu.quantiles - quantiles), axis=1)
    return replace(pu, mean=kept * pu.mean, quantiles=widened)


def cut_pu(farm: Farm, periods: Grid, now: Conditions, sound_pu: Floats) -> Floats:
    """Return what is left of one value for each period after every adjustment."""
    power_pu = now.change.state.of((1 - now.stop_chance) * sound_pu)[:, None]
    power_kw = deliverable_kw(farm, periods, power_pu, now.down, (now.outages, now.orders))
    return np.nan_to_num(ratio(power_kw[:, 0], service_share(farm, periods) @ farm.rated_kw))


def adjust(
    farm: Farm,
    periods: Grid,
    sound: ForecastPu,
    now: Conditions,
    vendors: tuple[str, ForecastPu] | None = None,
) -> Adjusted:
    """`vendors` is the sound farm's forecast once combined with theirs, and how, in words."""
    steps = [("sound", "the sound farm", in_kw(farm, periods, sound))]
    if vendors:
        weights, sound = vendors
        steps.append(("vendors", weights, in_kw(farm, periods, sound)))
    stormy = replace(
        sound,
        mean=(1 - now.stop_chance) * sound.mean,
        quantiles=storms.with_stops(sound.quantiles, now.stop_chance),
    )
    as_it_is = _in_state(stormy, now.change, periods.starts_s[0])
    state, stopped = _state_in_words(farm, now.change), _stops_in_words(farm, now.down)
    storm = f"up to a {100 * now.stop_chance.max():.0f} % chance of a cut-out"
    steps += [
        ("storm", storm, in_kw(farm, periods, stormy)),
        ("state", state, in_kw(farm, periods, as_it_is)),
        ("stops", stopped, in_kw(farm, periods, as_it_is, now.down)),
        ("outages", "outages on record", in_kw(farm, periods, as_it_is, now.down, (now.outages,))),
        (
            "orders",
            "orders on record",
            in_kw(farm, periods, as_it_is, now.down, (now.outages, now.orders)),
        ),
    ]
    issued = steps[-1][2]
    rows = pl.DataFrame(
        {"step": step, "words": words, "energy_mwh": forecast.mean_kw @ periods.hours / 1000}
        for step, words, forecast in [*steps, ("issued", "the issued forecast", issued)]
    ).with_columns(change_mwh=pl.col("energy_mwh").diff(), position=pl.int_range(pl.len()))
    shown = pl.col("step").is_in(["sound", "issued"]) | (pl.col("change_mwh").abs() > 1e-9)
    return Adjusted(issued, rows.filter(shown), tuple(_problems(farm, now, state, stopped)))


def _state_in_words(farm: Farm, change: Change) -> str:
    state, start = change.state, datetime.fromtimestamp(change.since_s, farm.calendar.zone)
    since = "lately" if change.is_slight else f"since {start.day} {start:%B}"
    if state.cap_pu is not None:
        return f"held near {100 * state.cap_pu:.0f} % of its capacity {since}"
    if not state.factor:
        return f"producing nothing {since}"
    return f"at {100 * state.factor:.0f} % of its usual output {since}"


def _stops_in_words(farm: Farm, down: Floats) -> str:
    names = [str(turbine.id) for turbine, chance in zip(farm.turbines, down, strict=True) if chance]
    return f"stopped at {', '.join(names)}"


def _problems(farm: Farm, now: Conditions, state: str, stopped: str) -> Iterator[Problem]:
    """One problem stands for as long as the farm is not sound, however its figures move."""
    ratings_kw = [turbine.curve.rated_kw for turbine in farm.turbines]
    present = now.change.state
    is_large = present.cap_pu is not None or abs(present.factor - 1) >= _LARGE
    if is_large and not now.change.is_slight:
        words = state
    elif np.average(now.down * (now.down > 0.8), weights=ratings_kw) >= _LARGE:
        words = stopped
    else:
        return
    yield Problem(
        kind="farm_state",
        message=f"Farm {farm.id!r} has been {words}, with nothing on record. The forecast follows "
        "it. Put the cause on record, as an outage, an order or the farm's new size.",
        farm=farm.id,
        subject="state",
    )
