"""The morning: forecast tomorrow, and say what to buy."""

from datetime import date

from windcore.core.kinds import PORTFOLIO

from . import tasks
from .ingest import load_inputs
from .runtime.outcome import Result, final_state
from .runtime.parts import Morning
from .runtime.run import DAILY_FLOW, Run, open_day
from .runtime.served_flow import flow
from .tasks import Future, submit


@flow(name="morning", **DAILY_FLOW)
def morning(project: str, day: date | None = None, keep_going: bool = True) -> list[Result]:
    """Issue the forecast and the purchase for the day after `day`."""
    with open_day(project, day, urgent=True) as run:
        inputs = load_inputs(run, keep_going, for_morning=True)
        purchase = issue_purchase(run, inputs)
        tasks.publish(run, wait_for=[purchase])
    return final_state(run.results)


def issue_purchase(run: Run, inputs: Future) -> Future:
    work, forecasts = Morning(run, run.day), []
    for farm in work.farms:
        if run.is_large:
            forecasts.append(submit(tasks.forecast_wind, work, farm, inputs))
            continue
        curves = submit(tasks.fit_reference_curves, work, farm, inputs)
        fits = [curves]
        if work.has("power_models", farm):  # with SCADA, the GP is the forecast's physics
            fits.append(submit(tasks.fit_power_models, work, farm, curves))
        model = submit(tasks.fit_wind_model, work, farm, *fits)
        if work.has("wind_replay", farm):
            model = submit(tasks.replay_wind_model, work, farm, model)
        forecasts.append(submit(tasks.forecast_wind, work, farm, model))
    if work.has("demand_forecast", PORTFOLIO):
        model = submit(tasks.fit_demand_model, work, PORTFOLIO, inputs)
        forecasts.append(submit(tasks.forecast_demand, work, PORTFOLIO, model))
    purchase = submit(tasks.optimise_purchase, work, PORTFOLIO, *forecasts or [inputs])
    return tasks.finish(work, purchase)
