"""Changes to some periods, as a trader types them: 17:00-19:00=5.5."""

import re
from collections.abc import Sequence

import polars as pl

from windcore.core.errors import InputError
from windcore.report.order import HOURS, clock_labels

_CLOCK = r"(\d\d?:\d\d[AB]?)"
_CHANGE = re.compile(rf"{_CLOCK}(?:-{_CLOCK})?=([-+]?(?:\d+\.?\d*|\.\d+))(?:MW)?")


def changed_mwh(
    base: pl.DataFrame, timezone: str, set_mw: Sequence[str], add_mw: Sequence[str]
) -> pl.Series:
    """Return what the base buys in each period, after the changes."""
    labels, hours = clock_labels(base, timezone), base.select(HOURS).to_series()
    buy_mwh, changed_by = base["buy_mwh"].to_list(), dict[int, str]()
    for text, adds in [*((t, False) for t in set_mw), *((t, True) for t in add_mw)]:
        periods, power_mw = _parse(text, labels)
        for n in periods:
            if n in changed_by:
                raise InputError(
                    f"{changed_by[n]!r} and {text!r} both change {labels[n]}. Give a period once."
                )
            changed_by[n], before_mwh = text, buy_mwh[n] if adds else 0
            if before_mwh is not None:
                buy_mwh[n] = before_mwh + power_mw * hours[n]
    return pl.Series(buy_mwh, dtype=pl.Float64)


def _parse(text: str, labels: list[str]) -> tuple[range, float]:
    found = _CHANGE.fullmatch(re.sub(r"\s*([-=]|MW)\s*", r"\1", text.strip().upper()))
    if not found:
        raise InputError(
            f"{text!r} is not a change. Write it like 17:00-19:00=5.5, or 17:15=5.5 for one "
            "period: local time, and MW with a decimal point."
        )
    first = _edge(found[1], labels)
    end = first + 1
    if found[2]:
        end = _edge("24:00" if found[2] in ("0:00", "00:00") else found[2], labels)
    if not first < end < len(labels):
        raise InputError(f"{text!r} holds no period. It must end after it starts, by 24:00.")
    return range(first, end), float(found[3])


def _edge(clock: str, labels: list[str]) -> int:
    clock = f"0{clock}" if clock[1] == ":" else clock
    if clock in labels:
        return labels.index(clock)
    if f"{clock}A" in labels:
        raise InputError(
            f"{clock} comes twice on this day. Write {clock}A for the first, or {clock}B for the "
            "second."
        )
    after = next((label for label in labels if label[:5] >= clock[:5]), labels[-1])
    before = labels[max(labels.index(after) - 1, 0)]
    raise InputError(f"No period of this day starts or ends at {clock}. Try {before} or {after}.")
