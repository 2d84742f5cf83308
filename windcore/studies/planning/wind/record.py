"""One series of wind at one height, from the rows of a mast, a weather model or turbines."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from windcore.core.angles import direction_deg, signed_deg, unit_vector
from windcore.core.arrays import Floats, Ints, Mask, first_known, ratio, row_mean, run_totals
from windcore.core.errors import InputError
from windcore.core.timeline import HOUR_S, Grid, Resampler, floats, seconds
from windcore.settings.model import FarmSettings
from windcore.timeseries.air import PROFILE_COLUMNS
from windcore.timeseries.sensors import believable_temperature_c, believable_wind_ms, is_frozen

_CALM_MS = 1.0
# No height is calm while another has this much wind.
_BREEZE_MS = 5.0
_LONGEST_CALM_HOURS = 24
_FROZEN_SPEED_HOURS, _FROZEN_VANE_HOURS = 3, 6
_LONGEST_WEATHER_STEP_S = 6 * HOUR_S
_WAKE_BIN_DEG = 15


@dataclass(frozen=True)
class WindRecord:
    """Arrays have a value for each time, and NaN where it is not known or not believed."""

    times_s: Ints
    hours: Floats
    height_m: float
    speed_ms: Floats
    direction_deg: Floats
    temperature_c: Floats
    pressure_pa: Floats
    # The mean speed at each height, over the times that they share.
    profile_ms: dict[float, float]
    notes: list[str]


def mast_record(rows: pl.DataFrame, near_m: float) -> WindRecord:
    """Take the anemometer nearest a height, and let the others stand in where it fails."""
    heights_m, level = np.unique(floats(rows["height_m"]), return_inverse=True)
    grid, profiles = _side_by_side(rows, level, PROFILE_COLUMNS)
    speeds_ms, directions_deg = profiles["wind_speed_ms"], profiles["wind_direction_deg"]
    hours, notes = grid.hours, []
    dead = {
        "anemometer": _dead_anemometers(speeds_ms, hours),
        "vane": _stuck_vanes(directions_deg, hours),
    }
    speeds_ms[dead["anemometer"]] = directions_deg[dead["vane"]] = np.nan
    for sensor, mask in dead.items():
        notes += [
            f"The {sensor} for {height_m:g} m was stuck for {duration(lost)}, which are left out."
            for height_m, lost in zip(heights_m, hours @ mask, strict=True)
            if lost
        ]
    if np.median(hours) > 1:
        notes.append("Means over more than an hour hide strong winds, so the energy is too low.")
    return _at_one_height(grid.starts_s, hours, heights_m, profiles, near_m, notes)


def weather_record(rows: pl.DataFrame, near_m: float, preferred: list[str]) -> WindRecord:
    """Take one model, the preferred or else the longest, and its freshest run for each time."""
    rows = rows.with_columns(reanalysis=pl.col("issued_at").is_null())
    run = ["model", "reanalysis", "issued_at", "starts_at"]
    rows = rows.filter(pl.col("wind_speed_ms").is_not_null().any().over(run))
    models = rows.partition_by("model", "reanalysis", as_dict=True)

    def rank(key: tuple[object, ...]) -> tuple[object, ...]:
        place = preferred.index(str(key[0])) if key[0] in preferred else len(preferred)
        return place, -models[key]["starts_at"].dt.date().n_unique(), key

    name, reanalysis = chosen = min(models, key=rank)
    issued_at = pl.col("issued_at")
    rows = models[chosen].filter(issued_at.eq_missing(issued_at.max().over("starts_at")))
    times_s, time = np.unique(seconds(rows["starts_at"]), return_inverse=True)
    heights_m, level = np.unique(floats(rows["height_m"]), return_inverse=True)
    profiles = {}
    for column in PROFILE_COLUMNS:
        profiles[column] = np.full((len(times_s), len(heights_m)), np.nan)
        profiles[column][time, level] = floats(rows[column])
    # An instant stands for the time to its nearer neighbour, so a gap weighs nothing.
    steps_s = np.pad(np.diff(times_s), 1, constant_values=_LONGEST_WEATHER_STEP_S)
    hours = np.minimum(steps_s[:-1], steps_s[1:]).clip(max=_LONGEST_WEATHER_STEP_S) / HOUR_S
    what = "reanalysis" if reanalysis else "the freshest run for each time"
    among = f", one of {len(models)} models" if len(models) > 1 else ""
    note = (
        f"The wind is {what}{f' of {name}' if name else ''}{among}. A weather model smooths the "
        "terrain, and can miss a site's mean speed by a tenth or more."
    )
    return _at_one_height(times_s, hours, heights_m, profiles, near_m, [note])


def scada_record(
    rows: pl.DataFrame, farm: FarmSettings, to_farm_hub: dict[str, float]
) -> WindRecord:
    """Take the least waked turbines. `to_farm_hub` brings each one's wind to the farm's height."""
    names = rows["turbine"].unique().sort().to_list()
    column = rows["turbine"].cast(pl.Enum(names)).to_physical().cast(pl.Int64).to_numpy()
    grid, signals = _side_by_side(rows, column, (*PROFILE_COLUMNS, "power_kw"))
    rated_kw = {turbine.id: turbine.curve.rated_kw for turbine in farm.turbine}
    load = signals["power_kw"] / [rated_kw.get(name, np.nan) for name in names]
    read_ms, vanes_deg, hours = signals["wind_speed_ms"], signals["wind_direction_deg"], grid.hours
    speeds_ms = believable_wind_ms(read_ms, load, hours)
    speeds_ms[_dead_anemometers(read_ms, hours)] = np.nan
    speeds_ms *= [to_farm_hub.get(name, 1.0) for name in names]
    vanes_deg[_stuck_vanes(vanes_deg, hours)] = np.nan
    from_deg = direction_deg(*map(row_mean, unit_vector(vanes_deg)))
    count = math.ceil(len(names) / 4)
    left_out = 1 - np.isfinite(speeds_ms).sum() / np.isfinite(read_ms).sum()
    notes = [
        f"The wind is that of the {count} least waked of {len(names)} turbine(s) in each "
        f"direction; {100 * left_out:.1f} % of readings were stuck or dead, and are left out.",
        "Nacelle anemometers stand behind the rotor and are biased, often by several per cent, "
        "and a nacelle's north can be off. Check both against a mast before you invest.",
    ]
    has_own_hubs = any(turbine.hub_height_m for turbine in farm.turbine)
    if "hub_height_m" not in farm.model_fields_set and not has_own_hubs:
        notes.append(
            f"The hubs are taken to be at {farm.hub_height_m:g} m. Set the farm's hub_height_m."
        )
    return WindRecord(
        grid.starts_s,
        hours,
        farm.hub_height_m,
        _least_waked_ms(speeds_ms, from_deg, count),
        from_deg,
        row_mean(believable_temperature_c(signals["temperature_c"], hours)),
        row_mean(signals["pressure_pa"]),
        {},
        notes,
    )


def duration(hours: float) -> str:
    return f"{hours / 24:,.0f} days" if hours >= 48 else f"{hours:.1f} hours"


def _side_by_side(
    rows: pl.DataFrame, sensor: Ints, columns: tuple[str, ...]
) -> tuple[Grid, dict[str, Floats]]:
    starts_s, ends_s = seconds(rows["starts_at"]), seconds(rows["ends_at"])
    grid = Grid(np.union1d(starts_s, ends_s))
    onto = Resampler(grid, starts_s, ends_s, sensor, int(sensor.max()) + 1)
    return grid, {name: onto.column(rows[name]) for name in columns}


def _stuck_vanes(directions_deg: Floats, hours: Floats) -> Mask:
    """Flag a run's first reading too, or a vane that always parks alike would favour a sector."""
    repeats = is_frozen(directions_deg, hours, _FROZEN_VANE_HOURS)
    return repeats | np.roll(repeats, -1, axis=0)


def _dead_anemometers(speeds_ms: Floats, hours: Floats) -> Mask:
    """Flag stuck readings. A calm also repeats, but it ends, and the other sensors share it."""
    calm = speeds_ms < _CALM_MS
    breeze = (speeds_ms > _BREEZE_MS).any(axis=1, keepdims=True)
    frozen = is_frozen(speeds_ms, hours, _FROZEN_SPEED_HOURS)
    endless = run_totals(calm & frozen, hours) > _LONGEST_CALM_HOURS
    # Iced or broken cups may still twitch.
    endless |= run_totals(calm, hours) > 3 * _LONGEST_CALM_HOURS
    belied = run_totals(calm, (hours[:, None] * breeze) * calm) >= _FROZEN_SPEED_HOURS
    return np.asarray((frozen & ~calm) | endless | belied)


def _least_waked_ms(speeds_ms: Floats, from_deg: Floats, count: int) -> Floats:
    """Rank turbines by their usual wind from each direction, and average the first that report.

    The highest reading of each moment would pick out gusts and noise, and overstate the wind.
    """
    farm_ms = row_mean(speeds_ms)
    free_ms = np.full(len(farm_ms), np.nan)
    bins = np.nan_to_num(from_deg // _WAKE_BIN_DEG, nan=-1)
    for members in (bins == each for each in np.unique(bins)):
        own_ms = speeds_ms[members]
        beside_ms = np.nan_to_num(farm_ms[members]) @ np.isfinite(own_ms)
        ranked_ms = own_ms[:, np.argsort(-ratio(np.nansum(own_ms, axis=0), beside_ms))]
        among_first = np.isfinite(ranked_ms).cumsum(axis=1) <= count
        free_ms[members] = row_mean(np.where(among_first, ranked_ms, np.nan))
    return free_ms


def _at_one_height(
    times_s: Ints,
    hours: Floats,
    heights_m: Floats,
    profiles: dict[str, Floats],
    near_m: float,
    notes: list[str],
) -> WindRecord:
    speeds_ms = profiles["wind_speed_ms"]
    known = np.isfinite(speeds_ms)
    cover = hours @ known
    if not cover.any():
        raise InputError("every wind speed is stuck. Name a working anemometer with columns.")
    nearest_first = np.argsort(np.abs(np.log(heights_m / near_m)), kind="stable")
    sound = [level for level in nearest_first if cover[level] >= cover.max() / 2]
    main = sound[0]
    order = np.argsort(np.abs(np.log(heights_m / heights_m[main])), kind="stable")
    speed_ms = speeds_ms[:, main]
    for other in order[1:]:
        both = known[:, main] & known[:, other]
        own_ms, other_ms = hours[both] @ speeds_ms[both][:, [main, other]]
        if hours[both].sum() >= 24 and other_ms > 0:
            speed_ms = first_known(speed_ms, speeds_ms[:, other] * own_ms / other_ms)
    if filled := hours @ (np.isfinite(speed_ms) & ~known[:, main]):
        notes.append(f"Other heights, scaled to {heights_m[main]:g} m, fill {duration(filled)}.")
    together = known[:, sound].all(axis=1)
    profile_ms = {
        float(heights_m[level]): float(np.average(speeds_ms[together, level], 0, hours[together]))
        for level in sorted(sound)
        if hours[together].sum() >= cover.max() / 10
    }
    from_deg = _one_direction_deg(profiles["wind_direction_deg"].T[order])
    temperature_c, pressure_pa = (
        first_known(*profiles[column].T[order]) for column in PROFILE_COLUMNS[2:]
    )
    notes += _vane_doubts(from_deg, profiles["wind_direction_deg"], speed_ms, heights_m)
    air = (speed_ms, from_deg, temperature_c, pressure_pa)
    return WindRecord(times_s, hours, float(heights_m[main]), *air, profile_ms, notes)


def _one_direction_deg(vanes_deg: Floats) -> Floats:
    """Take the first vane that reports, turned by its usual difference from those before it."""
    from_deg: Floats = vanes_deg[0]
    for other_deg in vanes_deg[1:]:
        east, north = np.nansum(unit_vector(from_deg - other_deg), axis=1)
        from_deg = first_known(from_deg, (other_deg + direction_deg(east, north)) % 360)
    return from_deg


def _vane_doubts(used_deg: Floats, all_deg: Floats, speed_ms: Floats, at_m: Floats) -> list[str]:
    """A vane that has slipped on its boom, or sticks loosely, shows only against another."""
    apart_deg = np.abs(signed_deg(all_deg - used_deg[:, None]))[speed_ms > _BREEZE_MS]
    shares = row_mean(np.where(np.isnan(apart_deg), np.nan, apart_deg > 30).T)
    return [
        f"The direction at {height_m:g} m is over 30° from the one used in {100 * share:.0f} % of "
        "windy times, so the rose may be wrong. Name the vane that you trust, with "
        'columns = { wind_direction_deg = "..." }.'
        for height_m, share in zip(at_m, shares, strict=True)
        if share > 0.05
    ]
