"""The keys of windcore.toml, with their defaults and checks."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterable
from datetime import time
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from windcore.core.calendar import Calendar
from windcore.core.causes import OwnCause
from windcore.core.errors import suggestion
from windcore.core.kinds import EURO, KINDS, POWER_FORECAST, SUMMED
from windcore.core.text import quoted
from windcore.physics.wakes import GAUSSIAN_GROWTH, WakeModel
from windcore.settings import values
from windcore.settings.curves import CurveKeys
from windcore.settings.exports import Exports
from windcore.settings.file_servers import checked_path, copies_of, scheme_of
from windcore.settings.operations import Alerts, Compute, Nowcast, Retention, Schedule
from windcore.settings.recurring import RecurringLimit
from windcore.settings.remote import FETCHED, RemoteKeys, with_kept_files
from windcore.settings.section import Section
from windcore.settings.trading_limits import Limits
from windcore.settings.values import ClockTime, Day, Height, Latitude, Longitude, Name, Positive


def _refuse_repeats(what: str, ids: Iterable[str]) -> None:
    for repeated, count in Counter(ids).items():
        if count > 1:
            raise ValueError(f"two {what}s have the id {repeated!r}. Give each its own.")


CurtailmentMethod = Literal[
    "best",
    "controller",
    "gp",
    "bins",
    "reference",
    "empirical",
    "theoretical",
    "pauschal",
    "spitz",
    "spitz_light",
]


class Market(Section):
    issue_time: ClockTime = time(9)
    data_cutoff: ClockTime = time(8, 30)
    period_minutes: Literal[15, 30, 60] = 15
    currency: values.Currency = EURO
    # The local hours at which a peak contract starts and ends on a weekday.
    peak_hours: values.HourRange = [8, 20]

    @model_validator(mode="after")
    def _cutoff_comes_first(self) -> Self:
        if self.data_cutoff > self.issue_time:
            raise ValueError(
                f"data_cutoff ({self.data_cutoff:%H:%M}) is after issue_time "
                f"({self.issue_time:%H:%M}). Set data_cutoff to an earlier time."
            )
        return self


class Demand(Section):
    # ISO 3166 codes, for public holidays. The default is the time zone's country.
    country: str | None = None
    subdivision: str | None = None
    # Whose weather gives the temperature. The default is the first farm that has any.
    weather_farm: Name | None = None


class PurchaseRules(Section):
    lot_mw: Annotated[float, Field(ge=0)] = 0.1
    # Against the day-ahead price. Without them, they are estimated from past prices.
    shortfall_cost_eur_mwh: Positive | None = None
    surplus_cost_eur_mwh: Positive | None = None
    price_window_days: Annotated[int, Field(ge=1, le=730)] = 60
    min_level: Annotated[float, Field(gt=0, le=0.5)] = 0.2
    max_level: Annotated[float, Field(ge=0.5, lt=1)] = 0.8
    min_mw: float | None = None
    max_mw: float | None = None
    max_ramp_mw: Annotated[float, Field(ge=0)] | None = None
    cvar_weight: Annotated[float, Field(ge=0, le=1)] = 0
    cvar_level: Annotated[float, Field(ge=0.5, le=0.99)] = 0.95

    @property
    def limits(self) -> Limits:
        return Limits(
            self.lot_mw,
            -math.inf if self.min_mw is None else self.min_mw,
            math.inf if self.max_mw is None else self.max_mw,
            math.inf if self.max_ramp_mw is None else self.max_ramp_mw,
        )

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if (self.shortfall_cost_eur_mwh is None) != (self.surplus_cost_eur_mwh is None):
            raise ValueError("give both shortfall_cost_eur_mwh and surplus_cost_eur_mwh, or none.")
        whole = self.limits.in_whole_lots()
        if whole.min_mw > whole.max_mw:
            raise ValueError(
                f"no purchase in lots of {self.lot_mw} MW lies from min_mw ({self.min_mw}) "
                f"up to max_mw ({self.max_mw}). Lower min_mw, or raise max_mw."
            )
        if self.max_ramp_mw and not whole.ramp_mw:
            raise ValueError(
                f"max_ramp_mw ({self.max_ramp_mw}) is under one lot ({self.lot_mw} MW). "
                "Raise it, or set it to 0 for a flat purchase."
            )
        return self


class Calibration(Section):
    mu_window_hours: Annotated[float, Field(ge=1, le=720)] = 72
    max_yaw_error_deg: Annotated[float, Field(gt=0, le=180)] = 15


class Turbine(CurveKeys):
    id: Name
    # Its other names in files. They change rows, not models, so no job's hash takes them in.
    aliases: list[Name] = Field(default=[], exclude=True)
    hub_height_m: Height | None = None
    # Shaft speed in the SCADA over the rotor's speed: 1 unless it is the generator's.
    gear_ratio: Positive = 1
    commissioned: Day | None = None
    retired: Day | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None

    @model_validator(mode="after")
    def _retires_later(self) -> Self:
        if self.commissioned and self.retired and self.retired <= self.commissioned:
            raise ValueError(
                f"retired ({self.retired}) is not after commissioned ({self.commissioned}). "
                "Set retired to the first day without the turbine."
            )
        return self


class FarmSettings(Section):
    id: Name
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    elevation_m: Annotated[float, Field(ge=-500, le=6000)] = 0
    capacity_kw: Positive | None = None
    export_limit_kw: Positive | None = None
    hub_height_m: Height = 100
    shear_exponent: Annotated[float, Field(ge=0, le=1)] | None = None
    density_correction: Literal["speed", "power", "none"] = "speed"
    curtailment_method: CurtailmentMethod = "best"
    grid_steers: bool = True
    setpoint_cause: Literal["grid"] | OwnCause = "grid"
    recurring_limit: list[RecurringLimit] = []
    learn_recurring_limits: bool = True
    tariff_eur_mwh: float | None = None
    # The parties to its statements. No job's hash takes them in.
    seller: Name | None = Field(default=None, exclude=True)
    buyer: Name | None = Field(default=None, exclude=True)
    mast_latitude: Latitude | None = None
    mast_longitude: Longitude | None = None
    wake_model: WakeModel = "jensen"
    wake_growth: Annotated[float, Field(gt=0, le=0.3)] = 0.075
    stop_statuses: list[Name] = []
    weather_models: list[Name] = []
    turbine: list[Turbine] = []

    @property
    def turbine_ids(self) -> dict[str, str]:
        """Give a turbine's id for each name that files may call it by."""
        return {name: one.id for one in self.turbine for name in (one.id, *one.aliases)}

    @model_validator(mode="before")
    @classmethod
    def _growth_of_its_wake(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("wake_model") == "gaussian":
            return {"wake_growth": GAUSSIAN_GROWTH} | values
        return values

    @model_validator(mode="after")
    def _turbines_differ(self) -> Self:
        _refuse_repeats("turbine", (turbine.id for turbine in self.turbine))
        names = Counter(name for one in self.turbine for name in {one.id, *one.aliases})
        for name, count in names.items():
            if count > 1:
                raise ValueError(f"{name!r} names two turbines. Remove it from the aliases of one.")
        return self

    @model_validator(mode="after")
    def _limits_name_its_turbines(self) -> Self:
        for name in (name for limit in self.recurring_limit for name in limit.turbines):
            if name not in self.turbine_ids:
                hint = suggestion(name, self.turbine_ids) if self.turbine else "Remove turbines."
                raise ValueError(f"a recurring_limit names {name!r}, which is no turbine. {hint}")
        return self


class Source(RemoteKeys):
    kind: values.KindName
    farm: Name | None = None
    path: Annotated[str, Field(min_length=1), AfterValidator(checked_path)]
    # Sources with different names are separate series, which add up.
    name: Name | None = None
    # Whether rows that an overwritten file no longer holds are kept. Default: all but events.
    rolling: bool | None = None
    timezone: values.Timezone | None = None
    stamp: Literal["start", "end"] = "start"
    step_minutes: Annotated[float, Field(gt=0, le=1440)] | None = None
    # A list names columns that are joined, as a date and a time are.
    columns: dict[str, str | list[str]] = {}
    units: dict[str, str] = {}
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    date_format: str | None = None
    ignore_offsets: bool = False
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: list[str] = []
    missing: list[Name] = []
    where: dict[str, Name] = {}
    # The columns that hold each row's tag and its value, as a historian exports them.
    tags: Annotated[dict[Literal["name", "value"], str], Field(min_length=2)] | None = None
    # Whether energy is a counter's reading. By default, the values tell.
    running_total: bool | None = None
    # Whether each file may hold only some of a turbine's signals.
    parts: bool = False
    direction: Literal["from", "towards"] = "from"
    order_statuses: list[Name] = []
    turbine: Name | None = None
    height_m: Height | None = None
    model: Name | None = None
    delay_hours: Annotated[float, Field(ge=0, le=240)] = 6
    reanalysis: bool = False
    # Of a saved reply or a grid that does not say so itself.
    issued_at: values.Instant | None = None
    service: Literal["open-meteo", "sql", "entsoe"] | None = None
    models: Annotated[list[values.ServiceModel], Field(min_length=1)] = ["ecmwf_ifs"]
    run_hours: Annotated[list[values.Hour], Field(min_length=1)] = [0, 12]
    # By default, those that each model computes.
    heights_m: list[Annotated[int, Field(ge=1, le=400)]] = []
    # Places around the farm, by name.
    points: dict[values.PointName, values.Position] = {}
    url: values.Mirror | None = None
    api_key_env: values.VariableName | None = None

    @property
    def remote(self) -> str | None:
        """The service, or the scheme of the file server, from which its files are fetched."""
        return self.service or scheme_of(self.path)

    @property
    def pattern(self) -> str:
        """Its files on this machine, from the project's folder."""
        if scheme_of(self.path):
            return f"{FETCHED}/{copies_of(self.path, self.url)}"
        return str(Path(os.path.expanduser(self.path)))  # noqa: PTH111 (Path's raises on ~name)

    @property
    def stated_delay_hours(self) -> float | None:
        """The delay if the settings give one. Vendors and a service's models have their own."""
        return self.delay_hours if "delay_hours" in self.model_fields_set else None

    @property
    def files_are_whole(self) -> bool:
        """Tell whether a row that leaves its file is withdrawn, wherever in time it lies."""
        if self.rolling is None:
            return KINDS[self.kind].shape == "span" or self.service == "sql"
        return not self.rolling

    @model_validator(mode="before")
    @classmethod
    def _path_of_kept_replies(cls, keys: Any) -> Any:
        return with_kept_files(keys) if isinstance(keys, dict) and keys.get("service") else keys

    @model_validator(mode="after")
    def _fits_its_service(self) -> Self:
        self.check_keys_of(self.remote, self.kind)
        if self.service != "open-meteo":
            return self
        if self.reanalysis or self.issued_at:
            raise ValueError("a service dates its own forecasts. Remove reanalysis and issued_at.")
        if self.model:
            raise ValueError(f'a service takes a list. Write models = ["{self.model}"].')
        return self

    @model_validator(mode="after")
    def _issued_at_dates_one_forecast(self) -> Self:
        if self.issued_at is None:
            return self
        if "issued_at" not in KINDS[self.kind].columns or self.reanalysis:
            raise ValueError("issued_at applies to weather and power forecasts only. Remove it.")
        if re.search(r"[*?]", self.path):
            raise ValueError("issued_at dates one file, but path can match many. Name the file.")
        return self

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        known = KINDS[self.kind].columns
        for key, names in (("columns", self.columns), ("units", self.units)):
            for name in names:
                if name not in known:
                    raise ValueError(
                        f"{key} names {name!r}, which is not a column of {self.kind}. "
                        + suggestion(name, known)
                    )
        if self.name and self.kind == POWER_FORECAST:
            raise ValueError(f"a vendor is named by model. Write model = {quoted(self.name)}.")
        if self.name and self.kind not in SUMMED:
            raise ValueError(f"name is for series that add up: {', '.join(SUMMED)}. Remove it.")
        if self.reanalysis and self.kind != "weather":
            raise ValueError("reanalysis applies to weather only. Remove it.")
        return self


class Settings(Section):
    timezone: values.Timezone
    market: Market = Market()
    demand: Demand = Demand()
    purchase: PurchaseRules = PurchaseRules()
    calibration: Calibration = Calibration()
    schedule: Schedule = Schedule()
    alerts: Alerts = Alerts()
    nowcast: Nowcast = Nowcast()
    compute: Compute = Compute()
    retention: Retention = Retention()
    farm: Annotated[list[FarmSettings], Field(min_length=1)]
    source: list[Source] = []
    export: Exports = []

    @property
    def calendar(self) -> Calendar:
        market = self.market
        return Calendar(self.timezone, market.period_minutes, market.issue_time, market.data_cutoff)

    @property
    def volumes(self) -> list[str]:
        """What the portfolio has beside its wind."""
        kinds = {"demand": ("demand", "demand_forecast"), "generation": ("generation",)}
        return [name for name in kinds if any(map(self.has_source, kinds[name]))]

    def has_source(self, kind: str, farm: str | None = None) -> bool:
        return any(source.kind == kind and source.farm == farm for source in self.source)

    @model_validator(mode="after")
    def _sources_name_farms(self) -> Self:
        ids = [farm.id for farm in self.farm]
        _refuse_repeats("farm", ids)
        for number, source in enumerate(self.source, start=1):
            where = f"source[{number}].farm"
            if not KINDS[source.kind].per_farm:
                if source.farm is not None:
                    raise ValueError(f"{where}: {source.kind} is the whole portfolio's. Remove it.")
            elif source.farm is None:
                raise ValueError(f'{where} is missing. Add it, as in farm = "{ids[0]}".')
            elif source.farm not in ids:
                raise ValueError(
                    f"{where}: there is no farm {source.farm!r}. {suggestion(source.farm, ids)}"
                )
        return self

    @model_validator(mode="after")
    def _services_can_be_asked(self) -> Self:
        farms, paths = {farm.id: farm for farm in self.farm}, set()
        for number, source in enumerate(self.source, start=1):
            if source.service is None:
                continue
            farm = farms[str(source.farm)] if source.service == "open-meteo" else None
            if farm and (farm.latitude is None or farm.longitude is None):
                raise ValueError(
                    f"source[{number}].service needs the position of farm {farm.id!r}. "
                    "Give the farm a latitude and a longitude."
                )
            if source.path in paths:
                mend = "or list all the models in one source" if farm else "which names a folder"
                raise ValueError(
                    f"source[{number}] would keep its replies with another source's. "
                    f"Give it its own path, {mend}."
                )
            paths.add(source.path)
        return self
