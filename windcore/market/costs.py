"""What an error costs on either side, and so which quantile of the net position to buy."""

from dataclasses import dataclass

import numpy as np

from windcore.core.arrays import Floats, Ints, ratio

# With this many days of prices, an estimated level goes half of the way from the median.
HALF_TRUST_DAYS = 14
# A spread under this share of the costs' size is single pricing, which has no best quantile.
LEAST_SPREAD = 0.05
_POOLED_H = 1.5
_MIDDLES_H = np.arange(24) + 0.5


@dataclass(frozen=True)
class ImbalanceCosts:
    """The costs of an error in each period."""

    # c_short / (c_short + c_long)
    level: Floats
    # c_short + c_long, which weighs one period against another.
    spread_eur_mwh: Floats

    def at(self, clock_h: Floats) -> "ImbalanceCosts":
        """Read costs by hour of the day at these times, without a jump on the hour."""
        return ImbalanceCosts(
            np.interp(clock_h, _MIDDLES_H, self.level, period=24),
            np.interp(clock_h, _MIDDLES_H, self.spread_eur_mwh, period=24),
        )


def given_costs(short_eur_mwh: float, long_eur_mwh: float) -> ImbalanceCosts:
    """Return the same costs for each hour of the day."""
    spread_eur_mwh = np.full(24, short_eur_mwh + long_eur_mwh)
    return ImbalanceCosts(short_eur_mwh / spread_eur_mwh, spread_eur_mwh)


def estimated_costs(
    local_hour: Ints, hours: Floats, short_eur_mwh: Floats, long_eur_mwh: Floats
) -> ImbalanceCosts:
    """Estimate each hour of the day's costs from past periods, which last `hours` each."""

    def by_hour(values: Floats) -> tuple[Floats, Floats]:
        # Each hour is pooled with its neighbours, since imbalance prices are spiky.
        known = np.isfinite(values)
        total, weight = (
            pooled(np.bincount(local_hour[known], amount[known], minlength=24), _MIDDLES_H)
            for amount in (values * hours, hours)
        )
        return ratio(total, weight), weight

    (short, short_days), (long, long_days) = by_hour(short_eur_mwh), by_hour(long_eur_mwh)
    size = by_hour(np.abs(short_eur_mwh))[0] + by_hour(np.abs(long_eur_mwh))[0]
    spread = short + long
    is_dual = spread > LEAST_SPREAD * size
    if not is_dual.any():
        return given_costs(1, 1)
    spread = np.where(is_dual, spread, spread[is_dual].mean())
    days = np.minimum(short_days, long_days)
    lean = np.where(is_dual, np.clip(short / spread, 0, 1) - 0.5, 0.0)
    return ImbalanceCosts(0.5 + lean * days / (days + HALF_TRUST_DAYS), spread)


def pooled(values: Floats | Ints, clock_h: Floats) -> Floats:
    """Average each value with those at nearby times of day, on a bell."""
    apart_h = (clock_h[:, None] - clock_h + 12) % 24 - 12
    bell = np.exp(-0.5 * (apart_h / _POOLED_H) ** 2)
    return np.asarray(bell @ values / bell.sum(axis=1))
