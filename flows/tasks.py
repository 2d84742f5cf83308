"""One named task for each step and each fit. What they compute is in `windcore.steps`."""

from collections.abc import Callable
from datetime import date
from typing import Any

from prefect import State, Task, allow_failure, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.runtime import task_run
from prefect.states import Completed

from .runtime.ahead import Days
from .runtime.parts import Morning, MorningsFits, Night
from .runtime.run import Run
from .runtime.work import Work

Future = PrefectFuture[Any]
Done = State[None] | None


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    """A pure function fails the same way twice, unless the machine was at fault."""
    return isinstance(state.data, MemoryError | OSError)


def _run_name() -> str:
    return f"{task_run.get_task_name()} {task_run.get_parameters()['farm']}".strip()


# Results are cached by fingerprint instead: Prefect cannot commit its cache with our rows.
PLAIN_TASK: dict[str, Any] = {
    "cache_policy": NO_CACHE,
    "persist_result": False,
    "retry_condition_fn": _may_pass,
}


def step(function: Callable[[Any, str], Done]) -> Task[..., Done]:
    options = {"task_run_name": _run_name, "retries": 1, "retry_delay_seconds": 2, **PLAIN_TASK}
    return Task(function, **options)


def submit(named: Task[..., Done], work: Work, farm: str, *after: Future) -> Future:
    """Run a step after others. If one of those fails, its fallback stands in."""
    return named.submit(work, farm, wait_for=[allow_failure(future) for future in after])


def finish(work: Work, last_step: Future) -> Future:
    """Wait for the step that stores a night or a morning. If nothing was stored, the run ends."""
    last_step.result(raise_on_failure=work.result is None)
    return allow_failure(last_step)  # type: ignore[return-value]


def _produce(work: Work, name: str, farm: str) -> Done:
    try:
        summary = work.produce(work.job(name, farm))
    except Exception:
        get_run_logger().exception("The step failed.")
        raise
    get_run_logger().info(summary or "Its stored result still holds.")
    return None if summary else Completed(name="Cached")


@step
def fit_reference_curves(work: Work, farm: str) -> Done:
    """Learn how each turbine runs when nothing holds it back."""
    return _produce(work, "yardsticks", farm)


@step
def fit_power_models(work: Work, farm: str) -> Done:
    """Fit each turbine's bins, Gaussian process and Cp surface."""
    return _produce(work, "power_models", farm)


@step
def fit_wind_model(work: Work, farm: str) -> Done:
    """Learn the farm's output from archived weather forecasts."""
    return _produce(work, "wind_model", farm)


@step
def replay_wind_model(work: Work, farm: str) -> Done:
    """Forecast the last weeks without having seen them, for a record to set against vendors'."""
    return _produce(work, "wind_replay", farm)


@step
def fit_demand_model(work: Work, farm: str) -> Done:
    """Learn the demand from its past, the calendar and the temperature."""
    return _produce(work, "demand_model", farm)


@step
def classify_states(work: Work, farm: str) -> Done:
    """Give each interval a state, so that curtailment and misalignment teach no model."""
    return _produce(work, "classify_states", farm)


@step
def calibrate_mu(work: Work, farm: str) -> Done:
    """Fit μ: what the farm makes, over what its fixed curves say."""
    return _produce(work, "calibrate_mu", farm)


@step
def update_gp(work: Work, farm: str) -> Done:
    """Bring each turbine's Gaussian process up to date, and check it."""
    return _produce(work, "update_gp", farm)


@step
def estimate_curtailment(work: Work, farm: str) -> Done:
    """Work out the energy lost to curtailment, and the farm's production."""
    return _produce(work, "night", farm)


@step
def settle(work: Night, farm: str) -> Done:
    """Put the day's volumes and prices on the market's periods, and store the night."""
    try:
        return _produce(work, "accounts", farm)
    finally:
        get_run_logger().info(work.store())


@step
def forecast_wind(work: Work, farm: str) -> Done:
    """Forecast the farm's output tomorrow, under the outages and orders that are known."""
    return _produce(work, "wind_forecast", farm)


@step
def forecast_demand(work: Work, farm: str) -> Done:
    """Forecast tomorrow's demand."""
    return _produce(work, "demand_forecast", farm)


@step
def optimise_purchase(work: Morning, farm: str) -> Done:
    """Find the purchase that should cost least, store the morning and write the trader's file."""
    try:
        return _produce(work, "purchase", farm) if work.farms else Completed(name="Cached")
    finally:
        get_run_logger().info(work.store())


# A share may blink, and on Windows a reader holds up the rename.
@task(task_run_name="publish", retries=2, retry_delay_seconds=[1, 2], **PLAIN_TASK)
def publish(run: Run) -> None:
    """Give readers a new copy of the warehouse."""
    run.cache.forget_old_fits()
    run.warehouse.publish()
    get_run_logger().info("Published the results of %d night(s) or morning(s).", len(run.results))


def _store_and_tell(work: Work) -> None:
    get_run_logger().info("%s: %s", work.day, work.store())
    for error in work.errors:
        get_run_logger().error("A step failed.", exc_info=error)


@task(task_run_name="backfill {days}", **PLAIN_TASK)
def backfill_days(run: Run, days: Days) -> None:
    """Do mornings and nights that are not up to date, with all their steps within this task.

    Prefect's record of a step costs as much as the step.
    """
    for computing in days.under_way:
        computing.result()
    for work in (*days.mornings, *days.nights):
        work.produce_all()
    Morning.store_all(run, days.mornings)
    Night.store_all(run, days.nights)
    for work in (*days.mornings, *days.nights):
        _store_and_tell(work)


@task(task_run_name="revise {day}", **PLAIN_TASK)
def revise_earlier_day(run: Run, day: date, farms: set[str]) -> None:
    """Redo an earlier night whose inputs came late or were corrected."""
    night = Night(run, day, in_bulk=True, farms=farms)
    night.produce_all()
    _store_and_tell(night)


@task(task_run_name="fit_for_morning", **PLAIN_TASK)
def fit_for_morning(work: MorningsFits) -> None:
    """Make the next morning's fits. One that fails is tried again, and told, by that morning."""
    work.produce_all()
    get_run_logger().info("Made %d fit(s) for the morning of %s.", len(work.fits), work.day)
    for error in work.errors:
        get_run_logger().error("A fit failed.", exc_info=error)
