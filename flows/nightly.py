"""The night: account for yesterday, recalibrate, and revise what late data has touched."""

from datetime import date

from windcore.core.kinds import PORTFOLIO
from windcore.operations.progress import track

from . import tasks
from .ingest import load_inputs
from .runtime.outcome import Result, final_state
from .runtime.parts import MorningsFits, Night
from .runtime.run import DAILY_FLOW, Run, open_day
from .runtime.served_flow import flow
from .tasks import Future, submit


@flow(name="nightly", **DAILY_FLOW)
def nightly(project: str, day: date | None = None, keep_going: bool = True) -> list[Result]:
    """Do the night's work for the day before `day`, then redo what late data has touched."""
    with open_day(project, day) as run:
        inputs = load_inputs(run, keep_going)
        accounts = account_for_yesterday(run, inputs)
        tasks.publish(run, wait_for=[accounts])
        fit_for_morning(run, run.day, accounts)
        revise_earlier_days(run, accounts)
    return final_state(run.results)


def account_for_yesterday(run: Run, inputs: Future) -> Future:
    work, losses = Night(run, run.day), []
    for farm in work.farms:
        if run.is_large:
            losses.append(submit(tasks.estimate_curtailment, work, farm, inputs))
            continue
        curves = submit(tasks.fit_reference_curves, work, farm, inputs)
        models = submit(tasks.fit_power_models, work, farm, curves)
        states = submit(tasks.classify_states, work, farm, curves)
        mu = submit(tasks.calibrate_mu, work, farm, states, models)
        gp = submit(tasks.update_gp, work, farm, states, models)
        losses.append(submit(tasks.estimate_curtailment, work, farm, mu, gp))
    accounts = tasks.finish(work, submit(tasks.settle, work, PORTFOLIO, *losses))
    run.cache.mark_caught_up()
    return accounts


def fit_for_morning(run: Run, day: date, accounts: Future) -> None:
    """Spare the morning of `day` its fits: those of a new month, or those that late data undid."""
    if (work := MorningsFits(run, day)).fits:
        tasks.fit_for_morning(work, wait_for=[accounts])


def revise_earlier_days(run: Run, accounts: Future) -> None:
    """This follows publishing, so that today's results need not wait for the past."""
    # What has just failed would only fail again, and is left for the next run.
    stale = [(day, farms) for day, farms in run.cache.stale_nights().items() if day != run.day]
    for day, farms in track(stale, "Revising earlier days"):
        tasks.revise_earlier_day(run, day, farms, wait_for=[accounts])
    if stale:
        run.cache.mark_caught_up()
        tasks.publish(run, wait_for=[accounts])
