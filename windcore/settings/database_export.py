"""The keys of an export to PostgreSQL."""

import warnings
from typing import Annotated

from pydantic import AfterValidator, Field

from windcore.settings.remote import PatienceKeys
from windcore.settings.values import VariableName

# What a dashboard shows. The inputs, which are far larger, go only if they are listed.
USUAL_VIEWS = (
    *("purchases", "forecasts", "forecast_scores", "settlements", "nowcasts", "intraday_gaps"),
    *("calibrations", "curtailed_energy", "curtailment_events", "statements", "runs", "problems"),
)
_LONGEST_NAME_BYTES = 63


def _schema(name: str) -> str:
    # PostgreSQL would cut a longer one short.
    if not (0 < len(name.encode()) <= _LONGEST_NAME_BYTES and name.isprintable()):
        raise ValueError(f'{name!r} cannot name a schema. Give a short name, such as "wind".')
    return name


def _each_once(views: list[str]) -> list[str]:
    if not views:
        raise ValueError("it is empty. List some views, or remove it for the usual ones.")
    return list(dict.fromkeys(view.lower() for view in views))


with warnings.catch_warnings():
    # Pydantic has a deprecated method of that name.
    warnings.filterwarnings("ignore", 'Field name "schema"')

    class DatabaseKeys(PatienceKeys):
        url_env: VariableName | None = None
        # By default, the first on the user's search path.
        schema: Annotated[str, AfterValidator(_schema)] | None = None  # type: ignore[assignment]
        views: Annotated[list[str], AfterValidator(_each_once)] = Field(default=list(USUAL_VIEWS))
