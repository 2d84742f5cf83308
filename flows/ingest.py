"""The first step of every run: fetch, load and check."""

from typing import Annotated

from prefect import get_run_logger, task
from pydantic.json_schema import SkipJsonSchema

from windcore.operations.ingest.fetch import fetch, record_fetch
from windcore.operations.ingest.load import ingest as load
from windcore.operations.progress import tell

from .runtime.parts import is_live
from .runtime.run import Run
from .tasks import PLAIN_TASK, Future

# From a caller that has fetched already. It is kept out of Prefect's forms.
FetchWarnings = Annotated[list[str] | None, SkipJsonSchema()]


@task(task_run_name="ingest", **PLAIN_TASK)
def ingest(run: Run, keep_going: bool, fetch_warnings: list[str] | None, in_a_hurry: bool) -> None:
    """Fetch from other machines, load what is new in the sources, and check it."""
    log = get_run_logger()
    if fetch_warnings is None:
        fetch_warnings = fetch(run.project, run.days, in_a_hurry=in_a_hurry)
    with run.warehouse.access():
        ingested = load(run.project, run.warehouse, keep_going=keep_going)
        record_fetch(run.warehouse, fetch_warnings)
        run.cache.take_stock()
    run.set_aside = [f"set aside {why}" for why in ingested.set_aside]
    for line in [f"Loaded {line}" for line in ingested.loaded]:
        log.info(line)
        tell(line)
    for line in ingested.troubles:
        log.warning(line)
        tell(line)
    log.info("%d file(s) were new or changed.", len(ingested.loaded))


def load_inputs(
    run: Run,
    keep_going: bool,
    fetch_warnings: list[str] | None = None,
    *,
    for_morning: bool = False,
) -> Future:
    """Ingest, and wait for it: what there is to do depends on what has been loaded."""
    in_a_hurry = for_morning and is_live(run, run.day)
    loaded = ingest.submit(run, keep_going, fetch_warnings, in_a_hurry)
    loaded.result()
    return loaded
