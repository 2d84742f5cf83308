"""POST /api/v1/estimate: power, μ and its errors, for the turbines and weather in the request."""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, ValidationError

from windcore.calibration.estimate import replay_mu, series_inputs, unit_power_kw
from windcore.calibration.sweep import Errors, usable_hours
from windcore.core.arrays import Floats
from windcore.core.errors import InputError
from windcore.core.timeline import HOUR_S
from windcore.settings.farm import Farm, Unit
from windcore.settings.model import Calibration, FarmSettings, Settings
from windcore.sources.turbine_files import own_types

from .estimate_request import EstimateRequest
from .mistakes import check_parameters, wrong
from .models import Instant

router = APIRouter()
_H_PRED_HOURS = 24.0
# As shares of capacity. The daily run does not believe power beyond them either.
_LOAD_LIMITS = (-0.1, 1.3)
# Measurements in MW peak at about 0.001 of what the curves give.
_LEAST_PEAK_SHARE = 0.003
# The body is validated by hand, since catalogue names need the project's types as context.
_BODY = {"application/json": {"schema": {"$ref": "#/components/schemas/EstimateRequest"}}}


class TurbineEstimate(BaseModel):
    id: str | None
    model: str | None
    rated_kw: float
    energy_mwh: float | None = Field(description="By its fixed curve, where the wind is known.")


class Calibrated(BaseModel):
    h_opt: float
    h_pred: float
    mu: list[float | None] = Field(description="From earlier times only; null for the first h_opt.")
    power_kw: list[float | None] = Field(description="The fixed curves' power times mu.")
    latest_mu: float = Field(description="Fitted up to the last measurement.")
    latest_window_hours: float | None = Field(description="Null if wind was too thin: μ is then 1.")
    errors: Errors
    fixed_errors: Errors = Field(description="Without μ, on the same intervals.")


class Estimate(BaseModel):
    capacity_kw: float
    step_minutes: float
    turbines: list[TurbineEstimate]
    time: list[Instant]
    power_kw: list[float | None] = Field(description="The sum of the turbines' fixed curves.")
    calibrated: Calibrated | None = Field(description="Null without measured_power_kw.")


@router.post(
    "/estimate",
    response_model=Estimate,
    openapi_extra={"requestBody": {"required": True, "content": _BODY}},
)
async def estimate(request: Request) -> Response:
    """Work out power from weather and, given measured power, μ and its errors. Nothing is kept."""
    check_parameters(request, ())
    if request.headers.get("content-type", "").split(";")[0].strip().lower() != "application/json":
        raise wrong("Send JSON, with Content-Type: application/json.", "header", "content-type")
    body, folder = await request.body(), request.app.state.folder
    answer = await run_in_threadpool(lambda: _estimate(_parse(body, folder)).model_dump_json())
    return Response(answer, media_type="application/json")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = {}
    for key, value in pairs:
        if key in values:
            raise wrong(f"The key {key!r} is given twice in one object. Give it once.", "body")
        values[key] = value
    return values


def _parse(body: bytes, folder: Path) -> EstimateRequest:
    try:
        values = json.loads(body, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise wrong(f"It is not valid JSON: {error}.", "body") from None
    try:
        asked = EstimateRequest.model_validate(values, context=cache(lambda: own_types(folder)))
    except ValidationError as error:
        mistakes = error.errors(include_url=False, include_context=False, include_input=False)
        located = [mistake | {"loc": ("body", *mistake["loc"])} for mistake in mistakes]
        raise RequestValidationError(located) from None
    except UnicodeEncodeError:
        raise wrong("Some text in it is not valid Unicode. Send UTF-8.", "body") from None
    return asked.checked()


def _site(asked: EstimateRequest) -> Farm:
    units = []
    for n, turbine in enumerate(asked.turbines):
        try:
            curve = turbine.curve
        except (InputError, ValueError, ArithmeticError) as error:
            raise wrong(f"It gives no power curve: {error}", "body", "turbines", n) from None
        if not np.isfinite(curve.powers_kw).all() or curve.powers_kw.max() < 0.001:
            why = "It makes no power. Check rated_kw and rotor_diameter_m."
            raise wrong(why, "body", "turbines", n)
        units.append(Unit(turbine.id, curve, turbine.hub_height_m))
    air = asked.model_dump(include={"elevation_m", "shear_exponent", "density_correction"})
    settings = Settings(timezone="UTC", farm=[FarmSettings(id="estimate", **air)])
    return Farm(settings.farm[0], tuple(units), True, settings.calendar, settings.calibration)


def _listed(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _estimate(asked: EstimateRequest) -> Estimate:
    farm, weather = _site(asked), asked.weather
    columns = {name: np.array(values, dtype=float) for name, values in weather.columns.items()}
    units_kw = unit_power_kw(farm, weather.height_m, columns)
    power_kw = units_kw.sum(axis=1)
    energies_mwh = np.nansum(units_kw, axis=0) * weather.step_s / HOUR_S / 1000
    if np.isnan(power_kw).all():
        energies_mwh[:] = np.nan
    figures = zip(asked.turbines, farm.rated_kw, _listed(energies_mwh), strict=True)
    return Estimate(
        capacity_kw=farm.capacity_kw,
        step_minutes=weather.step_s / 60,
        turbines=[
            TurbineEstimate(id=turbine.id, model=turbine.model, rated_kw=kw, energy_mwh=mwh)
            for turbine, kw, mwh in figures
        ],
        time=weather.time,
        power_kw=_listed(power_kw),
        calibrated=_calibrate(asked, power_kw, farm.capacity_kw),
    )


def _calibrate(asked: EstimateRequest, power_kw: Floats, capacity_kw: float) -> Calibrated | None:
    if asked.measured_power_kw is None:
        return None
    at, weather = ("body", "measured_power_kw"), asked.weather
    real = np.array(asked.measured_power_kw, dtype=float) / capacity_kw
    if (beyond := (real < _LOAD_LIMITS[0]) | (real > _LOAD_LIMITS[1])).any():
        n = int(beyond.argmax())
        why = f"Turbines of {capacity_kw:g} kW in all cannot make {asked.measured_power_kw[n]:g}."
        raise wrong(f"{why} Give kW, and null for a bad value.", *at, n)
    inputs = series_inputs(weather.starts_s, weather.step_s, real, power_kw / capacity_kw)
    if np.isnan(real).all():
        raise wrong("Every value is null. Give some, or leave it out.", *at)
    if 0 < inputs.actual.max() < _LEAST_PEAK_SHARE * inputs.model.max():
        why = f"It peaks at {inputs.actual.max() * capacity_kw:g}, in wind that gives"
        raise wrong(f"{why} {inputs.model.max() * capacity_kw:,.0f} kW. Give kW, not MW.", *at)
    if not inputs.model.any():
        raise wrong("No value has a wind that turns the turbines. Give other times.", *at)
    h_opt, h_pred = asked.h_opt or Calibration().mu_window_hours, asked.h_pred or _H_PRED_HOURS
    try:
        replay = replay_mu(inputs, weather.starts_s, h_opt, h_pred)
    except InputError:
        why = f"The measurements cover {usable_hours(inputs):g} hours, and leave nothing to score"
        mend = "Give a shorter h_opt, or a longer series."
        raise wrong(f"{why} after a window of {h_opt:g}. {mend}", "body", "h_opt") from None
    return Calibrated(
        h_opt=h_opt,
        h_pred=h_pred,
        mu=_listed(replay.mu),
        power_kw=_listed(replay.mu * power_kw),
        latest_mu=replay.latest.value[0],
        latest_window_hours=_listed(replay.latest.window_hours)[0],
        errors=replay.mu_errors,
        fixed_errors=replay.fixed_errors,
    )
