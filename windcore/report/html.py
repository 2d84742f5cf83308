"""Fills the templates. Everything is escaped unless a template says otherwise."""

from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from windcore import __version__
from windcore.report.still import still_of

# As the dashboard serves them, and in the order in which a page needs them.
SCRIPTS = {
    "plotly.js": ("plotly", "package_data/plotly.min.js"),
    "charts.js": ("windcore.report", "templates/charts.js"),
}


@cache
def script(name: str) -> str:
    package, path = SCRIPTS[name]
    return files(package).joinpath(path).read_text(encoding="utf-8")


def _number(value: float | None, digits: int = 1, sign: str = "") -> str:
    if value is None or value != value:
        return "–"
    return f"{round(value, digits) + 0:{sign},.{digits}f}".replace("-", "−")


def _long_day(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("windcore.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, long_day=_long_day, counted=_counted)
    environment.globals.update(
        script=script, scripts=list(SCRIPTS), still_of=still_of, version=__version__
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render(template: str, *, is_served: bool = False, **values: Any) -> str:
    """Return a page. Unless it is served, it carries its scripts and opens offline."""
    return _environment().get_template(template).render(is_served=is_served, **values)
