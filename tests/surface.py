"""All that users' programs may rely on, as lines. `python -m tests.surface` prints them."""

import inspect
from importlib import import_module
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel

import windcore
from windcore.settings.model import Settings
from windcore.store import schema
from windcore.store.connection import connect
from windcore_flows.cli.main import app
from windcore_flows.web.app import create_app

# Users' deployments import the first two, and the docs name the others.
MODULES = {
    "windcore_flows.pipeline": (
        "nightly",
        "morning",
        "run",
        "backfill",
        "nowcast",
        "RunFailed",
        "Result",
    ),
    "windcore_flows.cli.main": ("main",),
    "windcore.planning.energy": ("layout_yield",),
    "windcore.physics.wakes": None,
}


def commands(command, words="windcore"):
    for position, parameter in enumerate(command.params):
        is_option = parameter.param_type_name == "option"
        for flag in parameter.opts if is_option else [f"argument {position}"]:
            yield f"command {words} {flag}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{words} {name}")


def settings(model, prefix=""):
    for name, field in model.model_fields.items():
        yield f"setting {prefix}{name}"
        for inner in (field.annotation, *get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                yield from settings(inner, f"{prefix}{name}.")


def views():
    with connect(":memory:") as db:
        schema.upgrade(db, Path(":memory:"))
        columns = "SELECT table_name, column_name, data_type FROM duckdb_columns()"
        for row in db.sql(f"{columns} WHERE NOT internal AND schema_name = 'main'").fetchall():
            yield "view {}.{} {}".format(*row)


def routes():
    described = create_app(Path()).openapi()
    for path, methods in described["paths"].items():
        for method, route in methods.items():
            yield f"route {method} {path}"
            yield from (f"route {method} {path} {p['name']}" for p in route.get("parameters", ()))


def signatures(name, thing):
    yield f"python {name}"
    if inspect.isclass(thing):
        for member, value in inspect.getmembers(thing, inspect.isfunction):
            if not member.startswith("_"):
                yield from signatures(f"{name}.{member}", value)
    elif callable(thing):
        parameters = inspect.signature(getattr(thing, "fn", thing)).parameters
        for position, parameter in enumerate(parameters.values()):
            place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            yield f"python {name} {place} {parameter.name}{default}"


def python():
    for path, names in {"windcore": windcore.__all__, **MODULES}.items():
        module = import_module(path)
        own = (n for n, v in vars(module).items() if getattr(v, "__module__", "") == path)
        for name in names or [name for name in own if not name.startswith("_")]:
            yield from signatures(f"{path}.{name}", getattr(module, name))


def surface():
    command = typer.main.get_command(app)
    return {*commands(command), *settings(Settings), *views(), *routes(), *python()}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
