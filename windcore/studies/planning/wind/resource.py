"""The [wind] table of a site file, and the wind that it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.special import gamma

from windcore.core.arrays import Floats
from windcore.core.errors import suggestion
from windcore.physics.air import STANDARD_DENSITY_KG_M3
from windcore.settings.farm import OPEN_LAND_SHEAR
from windcore.settings.model import Source
from windcore.settings.section import Section
from windcore.settings.values import Height, Latitude, Longitude, Name, Positive
from windcore.studies.planning.wind.grid import LocalRoses, ResourceGrid
from windcore.studies.planning.wind.rose import Climate, Rose, Shear, speed_edges_ms
from windcore.studies.planning.wind.sectors import (
    FEWEST_SECTORS,
    MOST_SECTORS,
    SUM_TOLERANCE,
    direction_shares,
    speed_shares,
)

_BY_SECTOR = ("probability", "scale_ms", "shape")
# Each way to give the wind, and the keys that choose it.
_WAYS = {
    "a rose": ("scale_ms", "shape"),
    "a steady wind": ("speed_ms", "directions_deg"),
    "a file": ("file",),
    "a project": ("project", "farm"),
}
# The keys of a [[source]] that say how to read a mast's or a weather file.
_READING_KEYS = set(Source.model_fields) - {
    *("kind", "farm", "path", "height_m", "turbine", "order_statuses"),
    *("service", "models", "run_hours", "url", "api_key_env"),
}

_OneOrMany = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Shares = Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=1), _OneOrMany]
Scales = Annotated[list[Annotated[float, Field(gt=0, le=25)]], Field(min_length=1), _OneOrMany]
Shapes = Annotated[list[Annotated[float, Field(ge=0.8, le=12)]], Field(min_length=1), _OneOrMany]
Bearings = Annotated[list[Annotated[float, Field(ge=0, le=360)]], Field(min_length=1), _OneOrMany]


class WindKeys(Section):
    probability: Shares | None = None
    scale_ms: Scales | None = None
    shape: Shapes | None = None
    speed_ms: Annotated[float, Field(gt=0, le=40)] | None = None
    directions_deg: Bearings | None = None
    file: Name | None = None
    # Gathered from the keys that stand beside `file`.
    reading: dict[str, Any] = Field(default_factory=dict)
    # The point to take from a weather grid.
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    project: Name | None = None
    farm: Name | None = None
    source: Literal["mast", "scada", "weather"] | None = None
    height_m: Height | None = None
    roughness_m: Annotated[Positive, Field(le=3)] | None = None
    shear_exponent: Annotated[float, Field(ge=0, le=1)] | None = None
    sectors: Annotated[int, Field(ge=FEWEST_SECTORS, le=MOST_SECTORS)] | None = None
    density_kg_m3: Annotated[float, Field(ge=0.6, le=1.6)] | None = None

    @property
    def sector_count(self) -> int:
        if self.directions_deg:
            return len(self.directions_deg)
        longest = max(len(getattr(self, key) or ()) for key in _BY_SECTOR)
        return self.sectors or (longest if longest > 1 else 12)

    @property
    def probability_sum(self) -> float:
        """As a share of the whole, whether they are written as shares or in per cent."""
        given = self.probability or [1.0]
        if given in ([1.0], [100.0]):  # the whole, for all sectors alike
            return 1.0
        total = float(np.broadcast_to(given, self.sector_count).sum())
        return total / 100 if total > 10 else total

    def shear(self, height_m: float) -> Shear | None:
        """Return the shear about a height, if the keys set it."""
        if self.roughness_m is None and self.shear_exponent is None:
            return None
        return Shear(height_m, self.roughness_m, self.shear_exponent or 0.0)

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]

    @model_validator(mode="before")
    @classmethod
    def _gather_reading(cls, values: Any) -> Any:
        if not isinstance(values, dict) or not isinstance(values.get("reading", {}), dict):
            return values
        reading = values.get("reading", {}) | {k: values[k] for k in values if k in _READING_KEYS}
        known = sorted({*cls.model_fields, *_READING_KEYS} - {"reading"})
        if unknown := sorted({*values} - {*known, "reading"} | {*reading} - _READING_KEYS):
            raise ValueError(f"{unknown[0]} is not a setting. {suggestion(unknown[0], known)}")
        return {k: values[k] for k in values if k not in _READING_KEYS} | {"reading": reading}

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        if self.probability and not self._given("scale_ms", "shape", *_WAYS["a steady wind"]):
            raise ValueError(
                "probability needs scale_ms and shape, or speed_ms and directions_deg. Add them."
            )
        ways = [f"{way} ({by[0]})" for way, keys in _WAYS.items() if (by := self._given(*keys))]
        if len(ways) > 1:
            raise ValueError(f"it gives both {ways[0]} and {ways[1]}. Keep one.")
        if not ways:
            raise ValueError(
                "it gives no wind. Add a rose (probability, scale_ms, shape), a steady wind "
                "(speed_ms, directions_deg), a file, or a project and its farm."
            )
        for first, second in (("scale_ms", "shape"), _WAYS["a steady wind"], ("project", "farm")):
            if len(given := self._given(first, second)) == 1 and given != ["project"]:
                lacking = second if given == [first] else first
                raise ValueError(f"{given[0]} needs {lacking}. Add it.")
        if not self.file and (stray := [*self.reading, *self._given("latitude", "longitude")]):
            raise ValueError(f"{stray[0]} says how to read a file, and none is named. Remove it.")
        if self.source and not (self.project or self.file):
            raise ValueError("source applies to a project or a file. Remove it.")
        if self.file and self.source == "scada":
            raise ValueError("SCADA is read from a project. Ingest it there, and name the project.")
        if self.speed_ms and self.sectors:
            raise ValueError("a steady wind has no sectors. Remove sectors.")
        return self

    @model_validator(mode="after")
    def _has_one_profile(self) -> Self:
        laws = self._given("roughness_m", "shear_exponent")
        if len(laws) > 1:
            raise ValueError("roughness_m and shear_exponent both set the shear. Keep one.")
        if self.height_m is None and (self.scale_ms or (self.speed_ms and laws)):
            raise ValueError("height_m is missing. Add the height at which this wind blows.")
        if self.height_m and self.roughness_m and self.height_m < 3 * self.roughness_m:
            raise ValueError(
                f"height_m ({self.height_m:g}) is too near roughness_m ({self.roughness_m:g}) for "
                "the log law. Give the roughness as a length, such as 0.03, not as a class."
            )
        return self

    @model_validator(mode="after")
    def _rose_is_whole(self) -> Self:
        count, part = self.sector_count, "direction" if self.directions_deg else "sector"
        for key in self._given(*_BY_SECTOR):
            if (length := len(getattr(self, key))) not in (1, count):
                raise ValueError(
                    f"{key} has {length} values for {count} {part}s. "
                    f"Give one for each {part}, or one number for all."
                )
        if not self.directions_deg and not FEWEST_SECTORS <= count <= MOST_SECTORS:
            raise ValueError(
                f"the rose has {count} sectors. Give it {FEWEST_SECTORS} to {MOST_SECTORS}."
            )
        if abs(self.probability_sum - 1) > SUM_TOLERANCE + 1e-9:
            raise ValueError(
                f"probability adds up to {100 * self.probability_sum:.1f} % over {count} {part}s. "
                "Give shares that add up to 1, or per cent that add up to 100."
            )
        return self


@dataclass(frozen=True)
class Wind:
    """A site's wind, where it came from, and what the user should know about it."""

    pattern: Rose | Climate
    source: str
    notes: tuple[str, ...] = ()
    # With a grid, `pattern` is the mean of its roses.
    grid: ResourceGrid | None = None

    @property
    def elevations_m(self) -> Floats | None:
        """Rows of x, y and the ground's height, if a grid gives them."""
        if self.grid is None or self.grid.elevation_m is None:
            return None
        return np.column_stack([self.grid.points_m, self.grid.elevation_m])

    @property
    def rose(self) -> Rose | None:
        return self.pattern if isinstance(self.pattern, Rose) else None

    def climate(
        self,
        step_deg: float = 1.0,
        step_ms: float = 0.5,
        speed_factor: float = 1.0,
        turn_deg: float = 0.0,
        direction_deg: Floats | None = None,
    ) -> Climate:
        """Return the cases that stand for this wind, faster by a factor and turned clockwise.

        A rose keeps its cases, or takes the evenly spaced `direction_deg`, and weighs them anew.
        """
        own = self.pattern
        if isinstance(own, Climate):
            turned_deg = (own.direction_deg + turn_deg) % 360
            return replace(own, direction_deg=turned_deg, speed_ms=own.speed_ms * speed_factor)
        rose = replace(own, scale_ms=own.scale_ms * speed_factor)
        cases = rose.climate(step_deg, step_ms)
        if direction_deg is None:
            if not turn_deg and self.grid is None:
                return cases
            direction_deg = cases.direction_deg
        shares = direction_shares(direction_deg, rose.centres_deg + turn_deg)
        edges_ms = speed_edges_ms(step_ms)
        weight = (shares * rose.probability) @ speed_shares(edges_ms, rose.scale_ms, rose.shape)
        local = (LocalRoses(self.grid, edges_ms / speed_factor, shares),) if self.grid else ()
        return replace(cases, direction_deg=direction_deg, weight=weight, local=local)


def gridded_wind(
    grid: ResourceGrid,
    shear: Shear,
    source: str,
    density_kg_m3: float = STANDARD_DENSITY_KG_M3,
    notes: Sequence[str] = (),
    offset_deg: float = 0.0,
) -> Wind:
    """Return the wind of a grid whose roses are at the shear's reference height."""
    # A sector from which the wind never comes still needs a law.
    often = grid.probability + 1e-12
    shape = np.average(grid.shape, 0, often)
    cube = np.average(grid.scale_ms**3 * gamma(1 + 3 / grid.shape), 0, often)
    scale_ms = np.cbrt(cube / gamma(1 + 3 / shape))
    mean = Rose(grid.probability.mean(axis=0), scale_ms, shape, shear, density_kg_m3, offset_deg)
    means_ms = (grid.probability * grid.scale_ms * gamma(1 + 1 / grid.shape)).sum(axis=1)
    about = (
        f"Each turbine has the rose of the nearest of {len(means_ms):,} points, whose mean speeds "
        f"at {shear.reference_height_m:g} m run from {means_ms.min():.2f} to {means_ms.max():.2f} "
        "m/s. The rose shown is their mean."
    )
    return Wind(mean, source, (about, *notes), grid)


def note_scaling(total: float, notes: list[str]) -> None:
    if abs(total - 1) >= 0.0005:
        notes.append(f"The probabilities add up to {100 * total:.1f} %, and were scaled to 100 %.")


def assumed_shear(height_m: float, notes: list[str]) -> Shear:
    notes.append(
        f"The shear exponent is taken as {OPEN_LAND_SHEAR}, that of open land. "
        "Set roughness_m or shear_exponent for this site."
    )
    return Shear(height_m, exponent=OPEN_LAND_SHEAR)


def stated_wind(keys: WindKeys) -> Wind:
    """Return the rose or the steady wind that the keys spell out."""
    notes: list[str] = []
    density_kg_m3 = keys.density_kg_m3 or STANDARD_DENSITY_KG_M3
    if keys.height_m is None:
        shear = Shear(100.0)  # with no exponent, any height would do
    else:
        shear = keys.shear(keys.height_m) or assumed_shear(keys.height_m, notes)
    probability, scale_ms, shape = (
        np.full(keys.sector_count, getattr(keys, key) or 1.0, dtype=float) for key in _BY_SECTOR
    )
    note_scaling(keys.probability_sum, notes)
    probability /= probability.sum()
    if keys.speed_ms and keys.directions_deg:
        directions_deg = np.array(keys.directions_deg, dtype=float) % 360
        speeds_ms = np.array([keys.speed_ms], dtype=float)
        steady = Climate(directions_deg, speeds_ms, probability[:, None], shear, density_kg_m3)
        return Wind(steady, f"a steady {keys.speed_ms:g} m/s", tuple(notes))
    rose = Rose(probability, scale_ms, shape, shear, density_kg_m3)
    return Wind(rose, "a rose given by hand", tuple(notes))
