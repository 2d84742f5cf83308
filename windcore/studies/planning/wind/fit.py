"""Fits a Weibull rose, its shear and its air density to a record of wind."""

import calendar

import numpy as np
from scipy.optimize import brentq
from scipy.special import gamma

from windcore.core.arrays import Floats, Ints, Mask, ratio
from windcore.core.errors import InputError
from windcore.physics.air import density_kg_m3
from windcore.studies.planning.wind.record import WindRecord, duration
from windcore.studies.planning.wind.resource import Wind, WindKeys, assumed_shear
from windcore.studies.planning.wind.rose import Rose, Shear

_FEWEST_DAYS = 28
# A sector with less has a shape of its own only by chance.
_SPARSE_HOURS = 48
_SHAPE_LIMITS = (1.0, 10.0)
_SHEAR_LIMITS = (-0.1, 0.6)
MEAN_LIMITS_MS = (1.0, 18.0)
# The scale and shape of an empty sector.
_NO_WIND = (0.1, 2.0)
_MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MONTHS = np.arange(12)


def fitted_wind(record: WindRecord, keys: WindKeys, source: str, elevation_m: float = 0) -> Wind:
    """Raises InputError when the record is too short, or cannot be a site's wind."""
    used = np.isfinite(record.speed_ms)
    speed_ms, from_deg = record.speed_ms[used], record.direction_deg[used]
    hours, times_s = record.hours[used], record.times_s[used]
    undirected_hours = float(hours @ np.isnan(from_deg))
    _check(speed_ms, hours, undirected_hours)
    first, last = times_s[[0, -1]].astype("datetime64[s]").astype("datetime64[D]")
    cover = 3600 * hours.sum() / (times_s[-1] - times_s[0] + 3600 * hours[-1])
    notes = [
        f"Fitted to {duration(hours.sum())} of wind at {record.height_m:g} m, from {first} to "
        f"{last} ({100 * min(cover, 1):.0f} % of that time).",
        *record.notes,
    ]
    if undirected_hours:
        notes.append(
            f"{duration(undirected_hours)} have no direction, and are shared among the sectors "
            "as other winds of their speed are."
        )
    weight = _even_over_the_year(times_s, hours, notes)
    shares = _sector_shares(speed_ms, from_deg, weight, keys.sector_count)
    sparse = hours @ shares < _SPARSE_HOURS
    if sparse.any():
        notes.append(
            f"{sparse.sum()} of {len(sparse)} sectors have under {_SPARSE_HOURS} hours, "
            "and take the shape of the whole record."
        )
    overall = fit_weibull(speed_ms, weight)
    fits = [
        fit_weibull(speed_ms, own, overall[1] if few else None) if own @ speed_ms else _NO_WIND
        for own, few in zip(weight * shares.T, sparse, strict=True)
    ]
    probability = weight @ shares
    if probability.max() > 0.75:
        notes.append("Over three quarters of the wind is in one sector. Check the vane.")
    scale_ms, shape = np.transpose(fits)
    shear = keys.shear(record.height_m) or _measured_shear(record, notes)
    density = keys.density_kg_m3 or _density_kg_m3(record, used, weight, elevation_m, notes)
    rose = Rose(probability, scale_ms, shape, shear, density)
    notes.append(
        "No long-term correction is made: a single year's mean speed is often 5 % from the "
        "long-term mean."
    )
    return Wind(rose.at_height(keys.height_m or record.height_m), source, tuple(notes))


def fit_weibull(
    speed_ms: Floats, weight: Floats, shape: float | None = None
) -> tuple[float, float]:
    """Return the scale and shape that keep the mean cube, and the time spent above the mean.

    Unlike a likelihood, this heeds the winds that carry energy, and calms do not upset it.
    Reference: Troen and Petersen, European Wind Atlas, 1989.
    """
    weight = weight / weight.sum()
    mean_ms, mean_cube = weight @ speed_ms, weight @ speed_ms**3
    shape = shape or _shape(mean_ms, mean_cube, _share_above(speed_ms, weight, mean_ms))
    return _scale_ms(mean_cube, shape), shape


def fit_histogram(edges_ms: Floats, shares: Floats) -> tuple[float, float]:
    """Return `fit_weibull` of a histogram whose shares add up to 1."""
    middles_ms = (edges_ms[1:] + edges_ms[:-1]) / 2
    mean_ms, mean_cube = float(shares @ middles_ms), float(shares @ middles_ms**3)
    if not mean_ms:
        return _NO_WIND
    above = 1 - float(np.interp(mean_ms, edges_ms, np.append(0, shares.cumsum())))
    shape = _shape(mean_ms, mean_cube, above)
    return _scale_ms(mean_cube, shape), shape


def _scale_ms(mean_cube: float, shape: float) -> float:
    return float(np.cbrt(mean_cube / gamma(1 + 3 / shape)))


def _shape(mean_ms: float, mean_cube: float, above: float) -> float:
    def excess(shape: float) -> float:
        return float(np.exp(-((mean_ms / _scale_ms(mean_cube, shape)) ** shape)) - above)

    low, high = _SHAPE_LIMITS
    if excess(low) >= 0:
        return low
    return high if excess(high) <= 0 else float(brentq(excess, low, high))


def _share_above(speed_ms: Floats, weight: Floats, limit_ms: float) -> float:
    """Interpolate between readings, or those rounded to whole m/s would make the share jump."""
    values_ms, value = np.unique(speed_ms[weight > 0], return_inverse=True)
    shares = np.bincount(value, weight[weight > 0])
    return float(1 - np.interp(limit_ms, values_ms, shares.cumsum() - shares / 2))


def _check(speed_ms: Floats, hours: Floats, undirected_hours: float) -> None:
    total = hours.sum()
    if total < 24 * _FEWEST_DAYS:
        raise InputError(
            f"it has only {duration(total)} of usable wind, and a rose needs {_FEWEST_DAYS} days. "
            "Give a longer record, best a year or more, or a rose by hand."
        )
    if total - undirected_hours < max(total / 4, 12 * _FEWEST_DAYS):
        raise InputError(
            f"it has a direction from a working vane for only {duration(total - undirected_hours)} "
            f'of {duration(total)}. Name one with columns = {{ wind_direction_deg = "..." }}, '
            "or give a rose by hand."
        )
    mean_ms = hours @ speed_ms / total
    if not MEAN_LIMITS_MS[0] <= mean_ms <= MEAN_LIMITS_MS[1]:
        raise InputError(
            f"its mean wind is {mean_ms:.1f} m/s, which no site has. Check the column, and set "
            'its unit, as in units = { wind_speed_ms = "km/h" }.'
        )


def _even_over_the_year(times_s: Ints, hours: Floats, notes: list[str]) -> Floats:
    """Return weights that sum to 1, and give each month, or else each season, its due."""
    month = times_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12
    for name, part_of in (("calendar month", _MONTHS), ("season", (_MONTHS + 1) % 12 // 3)):
        due_days = np.bincount(part_of, _MONTH_DAYS)
        held_days = np.bincount(part_of[month], hours, len(due_days)) / 24
        if (held_days >= due_days / 4).all():
            notes.append(f"Each {name} is weighted by its length, however much data it has.")
            weight = hours * (due_days / held_days)[part_of[month]]
            return np.asarray(weight / weight.sum())
    thin = np.flatnonzero(np.bincount(month, hours, 12) / 24 < _MONTH_DAYS / 4)
    notes.append(
        f"The record has little or nothing of {', '.join(calendar.month_abbr[m + 1] for m in thin)}"
        ", so the rose favours the other seasons, and the yearly energy may be far off."
    )
    return np.asarray(hours / hours.sum())


def _sector_shares(speed_ms: Floats, from_deg: Floats, weight: Floats, count: int) -> Floats:
    """Return time × sector. Vanes stick in calms, so dropping those times would add wind."""
    known = np.isfinite(from_deg)
    sector = np.floor(from_deg[known] * count / 360 + 0.5).astype(np.int64) % count
    speed_bin = speed_ms.astype(np.int64)
    seen = np.zeros((speed_bin.max() + 1, count))
    np.add.at(seen, (speed_bin[known], sector), weight[known])
    seen += 0.005 * seen.sum(axis=0)  # speeds with few directions of their own follow the rest
    shares = ratio(seen, seen.sum(axis=1, keepdims=True))[speed_bin]
    shares[known] = np.eye(count)[sector]
    return shares


def _measured_shear(record: WindRecord, notes: list[str]) -> Shear:
    if len(record.profile_ms) < 2:
        return assumed_shear(record.height_m, notes)
    heights_m, means_ms = np.transpose(list(record.profile_ms.items()))
    exponent = float(np.polyfit(np.log(heights_m), np.log(means_ms.clip(min=0.01)), 1)[0])
    profile = ", ".join(f"{ms:.2f} m/s at {m:g} m" for m, ms in record.profile_ms.items())
    if not _SHEAR_LIMITS[0] <= exponent <= _SHEAR_LIMITS[1]:
        raise InputError(
            f"its mean speeds ({profile}) give a shear exponent of {exponent:.2f}, so a sensor or "
            "a height is wrong. Name the sound anemometers with columns, or set shear_exponent."
        )
    notes.append(f"The shear exponent, {exponent:.3f}, is measured: {profile}.")
    return Shear(record.height_m, exponent=exponent)


def _density_kg_m3(
    record: WindRecord, used: Mask, weight: Floats, elevation_m: float, notes: list[str]
) -> float:
    """Average by the wind's energy, since windy seasons are often the cold ones."""
    energy = weight * record.speed_ms[used] ** 3
    air, lacking = [], []
    for name, values, reach in (
        ("temperature", record.temperature_c[used], 60.0),
        ("pressure", record.pressure_pa[used], 10_000.0),
    ):
        if weight @ np.isfinite(values) < 0.25:
            lacking.append(name)
            air.append(np.full(len(values), np.nan))
        else:
            usual = np.nanmedian(values)
            air.append(np.where(np.abs(values - usual) <= reach, values, usual))
    density = float(np.average(density_kg_m3(air[0], air[1], elevation_m), weights=energy))
    basis = "from the record's temperature and pressure."
    if lacking:
        basis = (
            f"with the standard {' and '.join(lacking)} at {elevation_m:g} m above the sea. "
            "Set density_kg_m3 if the site differs."
        )
    notes.append(f"The air density is {density:.3f} kg/m³, {basis}")
    return density
