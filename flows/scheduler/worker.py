"""The process of one flow run. It says how the run ended; the scheduler speaks for a crash."""

import sys
from collections import Counter
from collections.abc import Sequence
from typing import cast
from uuid import UUID

from prefect.exceptions import Abort, TerminationSignal
from prefect.flow_engine import load_flow_run, run_flow

from ..runtime.outcome import Result
from .deployments import FLOWS
from .output import say

# Not 1, with which Python ends on an error that nothing has caught.
FAILED = 3


def _summary(results: Sequence[Result]) -> str:
    if len(results) == 1:
        return ": ".join(filter(None, [results[0].status, "; ".join(results[0].notes)]))
    counts = Counter(result.status for result in results)
    return ", ".join(f"{count} {status}" for status, count in counts.items())


def main(kind: str, run_id: str, label: str) -> int:
    try:
        run = load_flow_run(UUID(run_id))
    except Exception as error:  # a traceback could show the server's password
        say(f"{label} could not be read from Prefect: {error}")
        return 1
    try:
        results = cast(list[Result], run_flow(FLOWS[kind], flow_run=run))
    except (Exception, Abort) as error:  # Prefect aborts a run that was cancelled as it began
        say(f"Failed {label}: {str(error) or type(error).__name__}")
        return FAILED
    say(f"Finished {label}: {_summary(results)}")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except TerminationSignal as stopped:
        sys.exit(128 + stopped.signal)
