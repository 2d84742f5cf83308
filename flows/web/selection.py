"""The views that can be asked for, and their filters. A request gives values only, never SQL."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from windcore.core.errors import suggestion
from windcore.settings.model import Settings
from windcore.store.connection import Connection, scalar

from .mistakes import wrong


def _day(value: object) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"{value!r} is not a date. Write it like 2025-03-31.") from None


Day = Annotated[date, BeforeValidator(_day)]


class Query(BaseModel):
    @model_validator(mode="before")
    @classmethod
    def _blank_is_not_given(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A form sends its empty fields too."""
        return {name: value for name, value in values.items() if value != ""}

    @classmethod
    def names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


class ByDay(Query):
    day: Day | None = Field(None, description="One local day.")
    first: Day | None = Field(None, alias="from", description="The first local day.")
    last: Day | None = Field(None, alias="to", description="The last local day, included.")


class ByFarm(ByDay):
    farm: str | None = Field(None, max_length=500, description="A farm's id.")


class ByTurbine(ByFarm):
    turbine: str | None = Field(None, max_length=500, description="A turbine's id.")


@dataclass(frozen=True)
class View:
    name: str
    filters: tuple[str, ...]
    # Columns that tell any two rows apart.
    order: str
    first_day: str
    # For rows that can span days.
    last_day: str | None = None


_FARM, _TURBINE = ("farm",), ("farm", "turbine")
VIEWS = {
    view.name: view
    for view in (
        View("purchases", (), "starts_at, delivery_day", "delivery_day"),
        View("settlements", (), "starts_at, delivery_day", "delivery_day"),
        View("forecasts", _FARM, "starts_at, farm, delivery_day", "delivery_day"),
        View("forecast_scores", _FARM, "delivery_day, farm, method, reanalysis", "delivery_day"),
        View("calibrations", _FARM, "day, farm", "day"),
        View("curtailed_energy", _TURBINE, "starts_at, farm, turbine, evidence", "day"),
        View("other_losses", _TURBINE, "day, farm, turbine, cause", "day"),
        View("operating_states", _TURBINE, "starts_at, farm, turbine", "day"),
        View("expected_power", _TURBINE, "starts_at, farm, turbine", "day"),
        View("farm_months", _FARM, "month, farm", "month", "last_day(month)"),
        View("energy_waterfall", _FARM, "month, farm, position, step", "month", "last_day(month)"),
        View("turbine_months", _TURBINE, "month, farm, turbine", "month", "last_day(month)"),
        View(
            "curtailment_events",
            _FARM,
            "starts_at, farm, evidence",
            "starts_at::DATE",
            "(ends_at - INTERVAL 1 SECOND)::DATE",
        ),
    )
}


def select(db: Connection, settings: Settings, view: View, asked: ByDay) -> tuple[str, list[Any]]:
    """Return `FROM ... WHERE ...` for what was asked, and the values of its parameters."""
    if asked.day and (asked.first or asked.last):
        raise wrong("Give day, or from and to, but not both.", "query", "day")
    first, last = asked.day or asked.first, asked.day or asked.last
    if first and last and first > last:
        raise wrong(f"from ({first}) is after to ({last}). Swap them.", "query", "from")
    conditions: dict[str, object] = {}
    farm = getattr(asked, "farm", None)
    turbines = [t.id for each in settings.farm if farm in (None, each.id) for t in each.turbine]
    listed = {"farm": [each.id for each in settings.farm], "turbine": turbines}
    for key, ids in listed.items():
        if (name := getattr(asked, key, None)) is None:
            continue
        if key not in view.filters:
            raise wrong(f"The rows of {view.name} have no {key}. Remove it.", "query", key)
        conditions[f"{key} = ?"] = name
        # One that has left the settings can still have a past.
        any_row = f"SELECT 1 {_source(view, conditions)} LIMIT 1"
        if name not in ids and not scalar(db, any_row, *conditions.values()):
            mend = suggestion(name, ids) if ids else "The settings list none."
            raise wrong(f"There is no {key} {name!r}. {mend}", "query", key)
    if first:
        conditions[f"{view.last_day or view.first_day} >= ?"] = first
    if last:
        conditions[f"{view.first_day} <= ?"] = last
    return _source(view, conditions), list(conditions.values())


def _source(view: View, conditions: dict[str, object]) -> str:
    return f"FROM {view.name} WHERE {' AND '.join(conditions) or 'true'}"
