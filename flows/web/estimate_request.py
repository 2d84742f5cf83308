"""What POST /api/v1/estimate takes, with its checks and limits."""

from datetime import datetime
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from windcore.catalogue.bundled import with_bundled
from windcore.catalogue.names import named
from windcore.core.arrays import Ints
from windcore.core.errors import InputError
from windcore.core.timeline import DAY_S
from windcore.physics.power_curve import DensityCorrection
from windcore.settings.curves import CurveKeys
from windcore.settings.section import Section
from windcore.settings.values import Instant, Name

from .mistakes import wrong

MAX_TURBINES = 500
MAX_TIMES = 110_000
# Times × turbines, which is what takes memory.
MAX_CELLS = 2_000_000
MAX_SPAN_DAYS = 3660
_MAX_LENGTHS = {"id": 100, "model": 100, "power_curve": 1000, "thrust_curve": 1000}

Series = Field(min_length=1, max_length=MAX_TIMES, fail_fast=True)
Height = Annotated[float, Field(ge=1, le=400)]
Speed = Annotated[float, Field(ge=0, le=100)]
Temperature = Annotated[float, Field(ge=-90, le=65)]
Pressure = Annotated[float, Field(ge=40_000, le=115_000)]


class EstimateTurbine(CurveKeys):
    """A catalogue name (model), or rated_kw and rotor_diameter_m, with or without a power_curve."""

    id: Name | None = None
    hub_height_m: Height

    @model_validator(mode="wrap")
    @classmethod
    def _names_its_key(
        cls, values: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        """Refuse a long name before it holds up the catalogue's search, and blame the key."""
        if not isinstance(values, dict):
            return validate(values)
        for key, most in _MAX_LENGTHS.items():
            value = values.get(key)
            if isinstance(value, str | list) and len(value) > most:
                raise _at_key(key, f"It has a length of {len(value):,}. The most is {most:,}.")
        try:
            return validate(values)
        except ValidationError:
            if isinstance(name := values.get("model"), str):
                try:
                    named(name, with_bundled(info.context() if info.context else ()))
                except InputError as error:
                    raise _at_key("model", str(error)) from None
            raise


def _at_key(key: str, message: str) -> ValidationError:
    return ValidationError.from_exception_data(
        "turbine",
        [{"type": "value_error", "loc": (key,), "input": None, "ctx": {"error": message}}],
    )


class Weather(Section):
    """Means over intervals of one length. There may be gaps, and null is unknown."""

    time: Annotated[list[Instant], Series] = Field(description="Each interval's start.")
    step_minutes: Annotated[int, Field(ge=1, le=1440)] | None = Field(
        None, description="Each interval's length. Default: the commonest step in time."
    )
    height_m: Height = Field(description="The height of the wind above ground.")
    wind_speed_ms: Annotated[list[Speed | None], Series]
    temperature_c: Annotated[list[Temperature | None], Series] | None = None
    pressure_pa: Annotated[list[Pressure | None], Series] | None = None

    @field_validator("time")
    @classmethod
    def _are_usual(cls, times: list[datetime]) -> list[datetime]:
        for time in times:
            if time.microsecond or not 1950 <= time.year <= 2200:
                raise ValueError(f"{time} is not a whole second in the years 1950 to 2200.")
        return times

    @cached_property
    def starts_s(self) -> Ints:
        return np.array([time.timestamp() for time in self.time], dtype=np.int64)

    @cached_property
    def step_s(self) -> int:
        if self.step_minutes:
            return 60 * self.step_minutes
        steps_s, counts = np.unique(np.diff(self.starts_s), return_counts=True)
        return int(steps_s[counts.argmax()])

    @property
    def columns(self) -> dict[str, list[float | None]]:
        names = ("wind_speed_ms", "temperature_c", "pressure_pa")
        return {name: values for name in names if (values := getattr(self, name))}

    def check_times(self) -> None:
        at, steps_s = ("body", "weather", "time"), np.diff(self.starts_s)
        if (steps_s <= 0).any():
            n = int((steps_s <= 0).argmax()) + 1
            why = f"{self.time[n]} is not after {self.time[n - 1]}."
            raise wrong(f"{why} Give each time once, in rising order.", *at, n)
        if (span_days := steps_s.sum() / DAY_S) > MAX_SPAN_DAYS:
            raise wrong(f"It spans {span_days:,.0f} days. The most is {MAX_SPAN_DAYS:,}.", *at)
        if not self.step_minutes and not len(steps_s):
            raise wrong("One time shows no step. Give it.", "body", "weather", "step_minutes")
        step = f"{self.step_s / 60:g} minutes"
        if not 60 <= self.step_s <= DAY_S:
            raise wrong(f"Its step is {step}. Give steps from a minute to a day.", *at)
        if (steps_s % self.step_s).any():
            n = int((steps_s % self.step_s > 0).argmax()) + 1
            why = f"{self.time[n]} is not a whole number of steps of {step} after the one before."
            raise wrong(f"{why} Mend it, or set step_minutes.", *at, n)


class EstimateRequest(Section):
    turbines: list[EstimateTurbine] = Field(min_length=1, max_length=MAX_TURBINES, fail_fast=True)
    weather: Weather
    elevation_m: float = Field(0, ge=-500, le=6000)
    shear_exponent: float | None = Field(None, ge=0, le=1, description="Default: 0.14.")
    density_correction: DensityCorrection = "speed"
    measured_power_kw: Annotated[list[float | None], Series] | None = Field(
        None, description="The whole farm's, for each time. Null where unknown or curtailed."
    )
    h_opt: float | None = Field(None, ge=1, le=720, description="Hours to fit μ on. Default: 72.")
    h_pred: float | None = Field(None, ge=1, le=8760, description="Hours it holds. Default: 24.")

    def checked(self) -> Self:
        """Check the fields against each other. A validator could not name the one at fault."""
        self.weather.check_times()
        count = len(self.weather.time)
        series: dict[tuple[str, ...], list[float | None] | None]
        series = {("weather", name): values for name, values in self.weather.columns.items()}
        series["measured_power_kw",] = self.measured_power_kw
        for location, values in series.items():
            if values and len(values) != count:
                why = f"It has {len(values)} values, and weather.time has {count}."
                raise wrong(f"{why} Give one for each time, or null.", "body", *location)
        if count * len(self.turbines) > MAX_CELLS:
            why = f"{len(self.turbines)} turbines × {count:,} times is more than {MAX_CELLS:,}."
            raise wrong(f"{why} Send a shorter series.", "body", "weather", "time")
        for key in ("h_opt", "h_pred"):
            if getattr(self, key) is not None and self.measured_power_kw is None:
                raise wrong(f"{key} needs measured_power_kw. Add that, or remove it.", "body", key)
        ids = [turbine.id for turbine in self.turbines]
        for n, name in enumerate(ids):
            if name is not None and name in ids[:n]:
                why = f"Two turbines have the id {name!r}. Give each its own."
                raise wrong(why, "body", "turbines", n, "id")
        return self
