"""A job: a pure function, with a declaration of all that it may read.

The same declaration fetches the job's inputs and tells whether a stored result still holds, so
the two cannot drift apart.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime
from functools import partial
from typing import Any, TypeVar

import polars as pl

from windcore.core.arrays import PlainData
from windcore.core.calendar import DAY
from windcore.core.problems import Problem
from windcore.store.input_index import JobKey, Window

Data = TypeVar("Data")
_HISTORY_FOR_MONTHLY = 56 * DAY


@dataclass(frozen=True)
class StepInputs:
    """What a job is handed: the rows of its windows, and the data of the jobs that it uses."""

    rows: Mapping[str, pl.DataFrame]
    data: Mapping[str, object]

    def get(self, name: str, kind: type[Data]) -> Data:
        data = self.data[name]
        assert isinstance(data, kind)
        return data


@dataclass(frozen=True)
class StepResult:
    """What a job hands back: rows for the warehouse, data for other jobs, and its fallbacks."""

    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    # Of a job that is stored, it is `PlainData`.
    data: Any = None
    notes: tuple[str, ...] = ()
    # What is wrong with its inputs. Each stands until the job's latest day no longer finds it.
    problems: tuple[Problem, ...] = ()
    # Its figures, for the log.
    summary: str = "Done."


@dataclass(frozen=True)
class Mapped:
    """A result that waits on parts, such as turbines, which may be computed side by side."""

    parts: Sequence[Callable[[], Any]]
    # Takes the parts' results, in their order.
    gather: Callable[[list[Any]], StepResult]


@dataclass(frozen=True, eq=False)
class Job:
    name: str
    farm: str
    day: date
    compute: Callable[[StepInputs], StepResult | Mapped]
    # A hash of the settings that `compute` was given.
    settings_hash: str
    reads: Mapping[str, Window] = field(default_factory=dict)
    uses: Mapping[str, "Job"] = field(default_factory=dict)
    gives: type[PlainData] | None = None
    # A fit is a cache that many days share, and is stored as soon as it is made.
    is_fit: bool = False
    # If not, it is a step towards the job that uses it, which stores its rows and owns its reads.
    is_stored: bool = True
    # Stands in when `compute` fails, so that the jobs which use this one can go on.
    fallback: Callable[[], StepResult] | None = None

    @property
    def key(self) -> JobKey:
        return self.name, self.farm, self.day

    @property
    def is_result(self) -> bool:
        return self.is_stored and not self.is_fit

    @property
    def windows(self) -> list[Window]:
        steps = [self, *(other for other in self.uses.values() if not other.is_stored)]
        return [window for step in steps for window in step.reads.values()]

    def with_all_it_uses(self) -> Iterator["Job"]:
        """Yield the jobs in an order in which they can be done, some of them twice."""
        for other in self.uses.values():
            yield from other.with_all_it_uses()
        yield self


@dataclass(frozen=True)
class Step:
    """A job with its rows, to be sent elsewhere."""

    compute: Callable[[StepInputs], StepResult | Mapped]
    rows: Mapping[str, pl.DataFrame]
    uses: Mapping[str, JobKey]


def compute_in_turn(
    steps: Mapping[JobKey, Step], given: Mapping[JobKey, object]
) -> dict[JobKey, StepResult]:
    """Take steps that lead to the last one. What they hand each other need not travel back."""
    data, results = dict(given), {}
    for key, step in steps.items():
        result = step.compute(StepInputs(step.rows, {n: data[k] for n, k in step.uses.items()}))
        assert isinstance(result, StepResult)
        data[key], results[key] = result.data, replace(result, data=None)
    return results | {key: replace(results[key], data=data[key])}


def windows(
    tables: Iterable[str], farm: str, first: date, last: date, as_of: date | None
) -> dict[str, Window]:
    return {table: Window(table, farm, first, last, as_of) for table in tables}


def live(job: Job, cutoff_s: int) -> Job:
    """Let a job, and those that it uses, see all that has been loaded. Fits keep to their clock."""
    if job.is_fit:
        return job
    return replace(
        job,
        compute=partial(_known_by, cutoff_s, job.compute),
        reads={name: replace(window, as_of=None) for name, window in job.reads.items()},
        uses={name: live(other, cutoff_s) for name, other in job.uses.items()},
    )


def _known_by(
    cutoff_s: int, compute: Callable[[StepInputs], StepResult | Mapped], inputs: StepInputs
) -> StepResult | Mapped:
    """Date every row by the cutoff at the latest, since the models replay past cutoffs too."""
    in_time = pl.col("available_at").clip(upper_bound=datetime.fromtimestamp(cutoff_s, UTC))
    rows = {name: table.with_columns(in_time) for name, table in inputs.rows.items()}
    return compute(replace(inputs, rows=rows))


def morning_fit_day(day: date, first_data: date | None) -> date:
    """A month's fits serve mornings from its second day, so that a night can make them."""
    is_monthly = day.day == 1 and day - (first_data or day) >= _HISTORY_FOR_MONTHLY
    return fit_day(day - DAY if is_monthly else day, first_data)


def fit_day(day: date, first_data: date | None) -> date:
    """Return the day of the fit that serves `day`.

    Fits are made on the first of the month. While history is short each new day matters, so they
    are made on Mondays until there are eight weeks of it, and daily until there are two.
    """
    history_from = first_data or day
    first_of_month, monday = day.replace(day=1), day - day.weekday() * DAY
    if first_of_month - history_from >= _HISTORY_FOR_MONTHLY:
        return first_of_month
    return monday if monday - history_from >= 14 * DAY else day
