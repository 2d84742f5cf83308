"""The names that users' deployments import. Each flow takes a project's folder."""

from windcore.core.importing import without_collecting

with without_collecting():
    from .backfill import backfill
    from .morning import morning
    from .nightly import nightly
    from .nowcast import nowcast
    from .runtime.outcome import Result, RunFailed
    from .runtime.prefect_setup import make_prefect_home
    from .whole_day import run

__all__ = ["Result", "RunFailed", "backfill", "morning", "nightly", "nowcast", "run"]

make_prefect_home()  # users' own deployments come here without the command line
