"""What each source of information is worth to the wind forecast, on data that is never scored."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

import numpy as np
from common import arguments
from gefcom import Series, as_series, farms_2012
from quantiles import forecast

from windcore.forecast.wind.features import Features

FIRST, CUT, LAST = date(2009, 7, 2), date(2009, 11, 1), date(2009, 12, 31)
WITHOUT: dict[str, Callable[[str], bool]] = {
    "nothing": lambda name: False,
    "the other farms' weather": lambda name: " at " in name or name == "speed around",
    "the run before": lambda name: "earlier run" in name,
    "the hours around": lambda name: name.startswith(("speed+", "speed-", "speed of the day")),
}


def nmae_pct(farms: dict[str, Series], is_left_out: Callable[[str], bool]) -> float:
    errors = []
    for series in farms.values():
        kept = {k: v for k, v in series.features.columns.items() if not is_left_out(k)}
        days = (CUT - FIRST).days, (LAST - FIRST).days + 1
        truth, _, median = forecast(
            replace(series, features=Features(kept)), *days, np.array([0.5])
        )
        errors.append(np.nanmean(abs(truth - median[:, 0])))
    return 100 * float(np.mean(errors))


if __name__ == "__main__":
    farms = as_series(farms_2012(arguments(__doc__).parse_args().data), FIRST, LAST)
    for what, is_left_out in WITHOUT.items():
        print(f"without {what}: nMAE {nmae_pct(farms, is_left_out):.2f}", flush=True)
