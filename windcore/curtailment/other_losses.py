"""What a day lost to stops, to ice and to the operator's own limits. None of it is billed."""

import numpy as np
import polars as pl

from windcore.core.arrays import Floats, Mask, first_known
from windcore.curtailment.limits import below_cut_out_kw
from windcore.curtailment.potential.methods import Methods
from windcore.filtering.labels import Evidence, Labels, State
from windcore.timeseries.farm_data import FarmData


def potential_kw(methods: Methods, rows: slice = slice(None)) -> Floats:
    """Return what each unit's own model gives, which losses that nobody pays for are told by."""
    data = methods.data
    return below_cut_out_kw(
        data, rows, first_known(methods.in_use_kw[rows], data.possible_kw[rows])
    )


def shortfall_kw(methods: Methods, rows: slice) -> Floats:
    actual_kw = methods.data.power_kw[rows].clip(0)
    return np.asarray((potential_kw(methods, rows) - actual_kw).clip(0))


def _own_causes(data: FarmData, labels: Labels, rows: slice) -> dict[str, Mask]:
    """Lay each cell that its operator held back to the tightest of the limits in force."""
    held = np.isin(labels.evidence[rows], (Evidence.OWN_LIMIT, Evidence.OWN_RULE))
    if not held.any():
        return {}
    farm, laid = data.farm, [limit.caps for limit in data.own_limits]
    limits_pu = [
        np.fmin(
            caps.on_turbines.limit_kw[rows] / farm.rated_kw,
            caps.on_farm.limit_kw[rows, None] / farm.capacity_kw,
        )
        for caps in laid
    ]
    tightest = np.nan_to_num(limits_pu, nan=np.inf).argmin(axis=0)
    causes = np.array([limit.cause for limit in data.own_limits])[tightest]
    return {str(cause): held & (causes == cause) for cause in np.unique(causes[held])}


def other_losses(methods: Methods, day_rows: slice) -> pl.DataFrame:
    """Return what each unit lost on the day to stops, ice and its own limits, by cause."""
    data, labels = methods.data, methods.labels
    stopped, evidence = labels.are(State.STOPPED)[day_rows], labels.evidence[day_rows]
    causes = {
        "outage": stopped & (evidence == Evidence.OUTAGE),
        "status_stop": stopped & (evidence == Evidence.STATUS),
        "storm": stopped & (evidence == Evidence.STORM),
        "unexplained_stop": stopped & (evidence == Evidence.DETECTED),
        "icing": labels.are(State.ICED)[day_rows],
        **_own_causes(data, labels, day_rows),
    }
    hours = data.grid.hours[day_rows]
    lost_mwh = shortfall_kw(methods, day_rows) * hours[:, None] / 1000
    return pl.DataFrame(
        {
            "turbine": unit.id,
            "cause": cause,
            "hours": hours[cells[:, n]].sum(),
            "lost_mwh": lost_mwh[cells[:, n], n].sum(),
        }
        for cause, cells in causes.items()
        for n, unit in enumerate(data.farm.units)
        if cells[:, n].any()
    )
