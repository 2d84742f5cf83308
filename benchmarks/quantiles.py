"""Benchmark B: GEFCom2014's tasks 4 to 15, by the shipped learner called as a library."""

import time
from datetime import date

import numpy as np
from common import arguments, peak_gb
from gefcom import Series, as_series, farms_2014

from windcore.forecast.wind.learner import learn

LEVELS = np.arange(1, 100) / 100
FIRST, LAST = date(2012, 1, 1), date(2013, 12, 31)
REFERENCES = "winner 0.03742, LightGBM 0.03772, second 0.03831, contest benchmark 0.08671"


def forecast(
    series: Series, first_day: int, end_day: int, levels: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Learn from the days before `first_day`; return truth, mean and quantiles from it on."""
    times_s, features = series.weather.periods.middles_s, series.features
    day = series.weather.days.number(times_s)
    past = (day < first_day) & np.isfinite(series.power_pu) & series.weather.known
    learned = learn(features.rows(past), series.power_pu[past], times_s[past], day[past])
    ahead = (day >= first_day) & (day < end_day) & series.weather.known
    return series.power_pu[ahead], *learned.predict(
        features.rows(ahead), times_s[ahead], day[ahead], levels
    )


def pinball(truth: np.ndarray, quantiles: np.ndarray) -> float:
    error = truth[:, None] - quantiles
    return float(np.nanmean(np.maximum(LEVELS * error, (LEVELS - 1) * error)))


if __name__ == "__main__":
    zones = as_series(farms_2014(arguments(__doc__).parse_args().data), FIRST, LAST)
    started_s, losses = time.process_time(), []
    for month in range(1, 13):
        days = [(date(2013 + m // 12, m % 12 + 1, 1) - FIRST).days for m in (month - 1, month)]
        by_zone = [forecast(zone, *days, LEVELS) for zone in zones.values()]
        truth, _, quantiles = map(np.concatenate, zip(*by_zone, strict=True))
        losses.append(pinball(truth, quantiles))
        print(f"task {month + 3}: {losses[-1]:.5f}", flush=True)
    print(f"mean pinball loss {np.mean(losses):.5f} ({REFERENCES})")
    print(f"{(time.process_time() - started_s) / 120:.1f} s a fit, {peak_gb():.2f} GB")
