"""Each turbine against its own past and its neighbours. See docs/how-it-works/health.md."""

from datetime import date
from statistics import median

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Ints, Mask, PlainData, StoredFloats, ratio
from windcore.core.calendar import DAY
from windcore.filtering.labels import Labels, State
from windcore.settings.farm import Farm
from windcore.timeseries.farm_data import FarmData

WINDOW_DAYS = 28
# A drop is lasting when the window shows this much, and each half of it shows half as much.
DROP_PCT = 2.5
_MIN_HOURS = 24.0
_MIN_PU = 0.1
_MIN_CELL_ROWS = 6
_NEIGHBOURS = 5
_SECTORS = 36
# Wakes cost less as the wind rises, so each sector is split by power.
_EDGES_PU = (0.35, 0.7)
# The extra sector holds the rows with no direction.
_CELLS = (_SECTORS + 1) * (len(_EDGES_PU) + 1)


class TurbineBaseline(PlainData):
    # Its power curve at standard density; empty without data.
    speeds_ms: StoredFloats
    powers_kw: StoredFloats
    # By neighbour's column: this turbine's power over the neighbour's, in each sector and power.
    power_ratios: dict[int, StoredFloats]


class HealthBaseline(PlainData):
    """How each turbine used to run. With no units, nothing is known."""

    units: tuple[TurbineBaseline, ...] = ()


def fit_health(data: FarmData, labels: Labels) -> HealthBaseline:
    unconstrained, sector = _unconstrained(data, labels), _sector(data)
    # The oldest rows count most, so that a refit does not take a drop for the new normal.
    weight = (data.grid.ends_s[-1] - data.grid.starts_s).astype(np.float64) ** 2
    units = []
    for n in range(len(data.farm.units)):
        power_ratios = {}
        for other in _neighbours(data.farm, n):
            rows, cell = _shared_rows(data, unconstrained, sector, n, other)
            own_kw, other_kw = (
                _cell_means(cell, data.power_kw[rows, k], weight[rows]) for k in (n, other)
            )
            power_ratios[other] = ratio(own_kw, other_kw)
        rows = np.flatnonzero(unconstrained[:, n])
        wind_ms = data.normalised_wind_ms[rows, n]
        speed_bin = np.rint(2 * wind_ms).astype(np.int64)
        speeds_ms = _cell_means(speed_bin, wind_ms, weight[rows])
        powers_kw = _cell_means(speed_bin, data.power_kw[rows, n], weight[rows])
        seen = np.isfinite(speeds_ms)
        units.append(
            TurbineBaseline(
                speeds_ms=speeds_ms[seen], powers_kw=powers_kw[seen], power_ratios=power_ratios
            )
        )
    return HealthBaseline(units=tuple(units))


def health_rows(
    data: FarmData, labels: Labels, baseline: HealthBaseline, day: date
) -> pl.DataFrame:
    """Compare the `WINDOW_DAYS` that end with `day` to the baseline."""
    window = data.rows_of(day - (WINDOW_DAYS - 1) * DAY, day)
    unconstrained, sector = _unconstrained(data, labels), _sector(data)
    unconstrained[: window.start] = unconstrained[window.stop :] = False
    second_half = data.rows_of(day - (WINDOW_DAYS // 2 - 1) * DAY, day).start
    # A column for the whole window, and one for each of its halves.
    parts_hours = np.tile(data.grid.hours[:, None], 3)
    parts_hours[second_half:, 1] = parts_hours[:second_half, 2] = 0

    count = len(data.farm.units)
    own_pct, neighbours_pct = np.full((2, count, 3), np.nan)
    hours, compared = np.zeros(count), np.zeros(count, dtype=np.int64)
    for n, past in enumerate(baseline.units):
        rows, expected_kw = _by_own_curve(data, unconstrained, past, n)
        own_pct[n] = _change_pct(data.power_kw[rows, n], expected_kw, parts_hours[rows])
        hours[n] = data.grid.hours[rows].sum()
        pairs_pct = np.empty((len(past.power_ratios), 3))
        for k, (other, power_ratio) in enumerate(past.power_ratios.items()):
            rows, cell = _shared_rows(data, unconstrained, sector, n, other)
            expected_kw = power_ratio[cell] * data.power_kw[rows, other]
            pairs_pct[k] = _change_pct(data.power_kw[rows, n], expected_kw, parts_hours[rows])
        # The median, so that one neighbour's own trouble does not count.
        neighbours_pct[n] = [_median(part) for part in pairs_pct.T]
        compared[n] = np.isfinite(pairs_pct[:, 0]).sum()

    # The season moves every turbine's curve alike, by enough to hide a drop or to feign one.
    season_pct = np.full_like(own_pct, np.nan)
    for n, past in enumerate(baseline.units):
        season_pct[n] = [_median(part) for part in own_pct[list(past.power_ratios)].T]
    # An anemometer moves only the first measure, and a change in the wakes only the second.
    milder_pct = np.maximum(own_pct - season_pct, neighbours_pct)
    limits_pct = -DROP_PCT * np.array([1, 0.5, 0.5])
    dropped, ruled_out = (milder_pct <= limits_pct).all(axis=1), milder_pct > limits_pct
    for n, past in enumerate(baseline.units):
        if labels.level.part_load[window.stop - 1, n] < 1:
            # If it keeps up with its neighbours, what changed is its anemometer.
            dropped[n] |= not _fall_pct(data, labels, unconstrained, sector, past, n) > -DROP_PCT
    return pl.DataFrame(
        {
            "turbine": [unit.id for unit in data.farm.units],
            "compared_hours": hours,
            "vs_own_past_pct": own_pct[:, 0],
            "vs_neighbours_pct": neighbours_pct[:, 0],
            "neighbours": compared,
            "lasting_drop": pl.Series(dropped).scatter(
                np.flatnonzero(~dropped & ~ruled_out.any(axis=1)), None
            ),
        }
    ).filter((data.in_service[data.rows_of(day)] > 0).any(axis=0))


def _fall_pct(
    data: FarmData, labels: Labels, unconstrained: Mask, sector: Ints, past: TurbineBaseline, n: int
) -> float:
    """Compare a turbine, while its level is down, with what its neighbours would make if sound."""
    level, pairs_pct = labels.level, []
    for other, power_ratio in past.power_ratios.items():
        rows, cell = _shared_rows(data, unconstrained, sector, n, other)
        expected_kw = power_ratio[cell] * data.power_kw[rows, other] / level.in_wind[rows, other]
        hours = data.grid.hours[rows] * (level.part_load[rows, n] < 1)
        pairs_pct.append(_change_pct(data.power_kw[rows, n], expected_kw, hours[:, None])[0])
    return _median(np.array(pairs_pct))


def _unconstrained(data: FarmData, labels: Labels) -> Mask:
    """Outliers count, since a drop pushes rows out of the band."""
    unconstrained = labels.are(State.NORMAL, State.OUTLIER) & (data.in_service > 0)
    # The interval in which a stop or a limit begins or ends holds a part of it.
    held = labels.are(State.STOPPED, State.CURTAILED, State.ICED)
    unconstrained[1:] &= ~held[:-1]
    unconstrained[:-1] &= ~held[1:]
    return unconstrained


def _sector(data: FarmData) -> Ints:
    sector = np.floor(data.farm_direction_deg * _SECTORS / 360) % _SECTORS
    return np.asarray(np.nan_to_num(sector, nan=_SECTORS), dtype=np.int64)


def _neighbours(farm: Farm, n: int) -> list[int]:
    """Return the nearest turbines: on the map, or without positions in the list."""
    north, east = np.array([(u.latitude, u.longitude) for u in farm.units], dtype=np.float64).T
    distance = np.hypot(north - north[n], (east - east[n]) * np.cos(np.radians(north[n])))
    if np.isnan(distance).any():
        distance = abs(np.arange(len(north)) - n)
    return [int(k) for k in np.argsort(distance, kind="stable") if k != n][:_NEIGHBOURS]


def _shared_rows(
    data: FarmData, unconstrained: Mask, sector: Ints, n: int, other: int
) -> tuple[Ints, Ints]:
    """Return the rows in which two turbines were both unconstrained, and the cell of each row."""
    power_kw, rated_kw = data.power_kw, data.farm.rated_kw
    # By their mean: choosing rows by one turbine's power would bias the ratio.
    power_pu = (power_kw[:, n] / rated_kw[n] + power_kw[:, other] / rated_kw[other]) / 2
    rows = np.flatnonzero(unconstrained[:, n] & unconstrained[:, other] & (power_pu > _MIN_PU))
    return rows, sector[rows] + (_SECTORS + 1) * np.searchsorted(_EDGES_PU, power_pu[rows])


def _cell_means(cell: Ints, values: Floats, weight: Floats) -> Floats:
    enough = np.bincount(cell, minlength=_CELLS) >= _MIN_CELL_ROWS
    total = np.bincount(cell, weight * values, _CELLS).astype(np.float64)
    return ratio(total, np.where(enough, np.bincount(cell, weight, _CELLS), 0.0))


def _by_own_curve(
    data: FarmData, unconstrained: Mask, past: TurbineBaseline, n: int
) -> tuple[Ints, Floats]:
    """Return the rows that the turbine's past curve covers, and its power for them."""
    rows = np.flatnonzero(unconstrained[:, n])
    if not len(past.speeds_ms):
        return rows[:0], np.empty(0)
    wind_ms = data.normalised_wind_ms[rows, n]
    expected_kw = np.interp(wind_ms, past.speeds_ms, past.powers_kw, left=np.nan, right=np.nan)
    windy = expected_kw > _MIN_PU * data.farm.rated_kw[n]
    return rows[windy], expected_kw[windy]


def _change_pct(power_kw: Floats, expected_kw: Floats, parts_hours: Floats) -> Floats:
    """Return how far energy lies above what was expected, in each part of the window."""
    known = np.isfinite(expected_kw)
    actual_kwh, expected_kwh, hours = (
        np.where(known, values, 0.0) @ parts_hours for values in (power_kw, expected_kw, 1.0)
    )
    return 100 * (ratio(actual_kwh, np.where(hours >= _MIN_HOURS, expected_kwh, 0.0)) - 1)


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)].tolist()
    return float(median(known)) if known else np.nan
