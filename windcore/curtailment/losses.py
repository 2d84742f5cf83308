"""The energy lost to curtailment on one day, by interval and by event."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from windcore.arrays import Floats, runs
from windcore.series.panel import Panel
from windcore.states.labels import Evidence, Labels, State, names
from windcore.timeline import instants

_MIN_TRIALS = 20


def lost_kw(panel: Panel, labels: Labels, possible_kw: Floats) -> Floats:
    """Return max(0, possible − produced) where curtailed, and 0 elsewhere."""
    shortfall_kw = np.maximum(possible_kw - np.maximum(panel.power_kw, 0), 0)
    return np.where(labels.are(State.CURTAILED), shortfall_kw, 0.0)


def by_interval(
    panel: Panel, labels: Labels, possible_kw: Floats, methods: Sequence[str], day: date
) -> pl.DataFrame:
    today = panel.rows_of(day)
    row, unit = np.nonzero(labels.are(State.CURTAILED)[today])
    row += today.start
    mwh_per_kw = panel.grid.hours[row] / 1000
    return pl.DataFrame(
        {
            "turbine": pl.Series([u.id for u in panel.site.units], dtype=pl.String).gather(unit),
            "starts_at": instants(panel.grid.starts_s[row]),
            "ends_at": instants(panel.grid.ends_s[row]),
            "evidence": names(Evidence, labels.evidence[row, unit]),
            "method": pl.Series(methods).gather(unit),
            "produced_mwh": np.maximum(panel.power_kw[row, unit], 0) * mwh_per_kw,
            "possible_mwh": possible_kw[row, unit] * mwh_per_kw,
            "lost_mwh": lost_kw(panel, labels, possible_kw)[row, unit] * mwh_per_kw,
        }
    )


def by_event(panel: Panel, labels: Labels, possible_kw: Floats, day: date) -> pl.DataFrame:
    """Return the day's unbroken spells, with an interval from the errors on normal hours."""
    grid, today = panel.grid, panel.rows_of(day)
    mwh_per_kw = grid.hours[:, None] / 1000
    lost_mwh = lost_kw(panel, labels, possible_kw) * mwh_per_kw
    error_mwh = np.where(labels.normal, panel.power_kw - possible_kw, np.nan) * mwh_per_kw
    events = []
    for evidence in (Evidence.ORDER, Evidence.SETPOINT, Evidence.DETECTED):
        cells = labels.are(State.CURTAILED) & (labels.evidence == evidence)
        for spell in runs(cells[today].any(axis=1)):
            rows = slice(today.start + spell.start, today.start + spell.stop)
            total_mwh = lost_mwh[rows][cells[rows]].sum()
            # The errors of neighbouring intervals go together, so try the whole shape elsewhere.
            shapes = np.lib.stride_tricks.sliding_window_view(error_mwh, cells[rows].shape)[::3, 0]
            trials_mwh = np.where(cells[rows], shapes, 0).sum(axis=(1, 2))
            trials_mwh = trials_mwh[np.isfinite(trials_mwh)]
            enough = len(trials_mwh) >= _MIN_TRIALS
            low, high = np.quantile(trials_mwh, [0.05, 0.95]) if enough else (np.nan, np.nan)
            bounds = np.clip(total_mwh + low, 0, total_mwh), total_mwh + np.maximum(high, 0)
            edges_s = grid.edges_s[[rows.start, rows.stop]]
            events.append((*instants(edges_s), evidence.name.lower(), total_mwh, *bounds))
    columns = ["starts_at", "ends_at", "evidence", "lost_mwh", "lost_p05_mwh", "lost_p95_mwh"]
    return pl.DataFrame(events, schema=columns, orient="row")
