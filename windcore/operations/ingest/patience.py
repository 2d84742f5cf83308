"""How long a fetch may take, and when it may wait out a rate limit."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from time import monotonic, sleep

from windcore.core.calendar import DAY, Calendar
from windcore.core.timeline import HOUR_S
from windcore.operations.progress import tell

# A single day has a deadline, so even a slow service that does answer gets no longer than this.
# With the request that is under way by then, it comes to under a minute.
ONE_DAY_BUDGET_S = 50
# The service counts by the minute and by the hour. A single day waits for the first only.
_ONE_DAY_WAIT_S, _BACKFILL_WAIT_S = 65, HOUR_S + 300
_TO_FORECAST_S = 600


@dataclass
class Patience:
    calendar: Calendar
    now: Callable[[], datetime]
    is_backfill: bool
    _started_s: float = field(default_factory=monotonic)
    _waited_s: float = 0.0

    @property
    def is_spent(self) -> bool:
        spent_s = monotonic() - self._started_s - self._waited_s
        return not self.is_backfill and spent_s > ONE_DAY_BUDGET_S

    def wait_out(self, pause_s: float, request_waited_s: float) -> bool:
        """Sleep, unless that would be too long or endanger a morning. Tell whether it did."""
        if self.is_backfill:
            is_too_long = request_waited_s + pause_s > _BACKFILL_WAIT_S
        else:
            is_too_long = self._waited_s + pause_s > _ONE_DAY_WAIT_S
        if is_too_long or self._is_in_a_mornings_way(pause_s):
            return False
        tell(f"Open-Meteo's rate limit is reached. Waiting {pause_s:.0f} s.")
        sleep(pause_s)
        self._waited_s += pause_s
        return True

    def _is_in_a_mornings_way(self, pause_s: float) -> bool:
        """A backfill leaves a morning its hour's quota, and a morning keeps time to forecast."""
        calendar, now = self.calendar, self.now()
        today = now.astimezone(calendar.zone).date()
        for day in (today, today + DAY):
            issue_s = calendar.issue_s(day)
            from_s = (
                calendar.cutoff_s(day) - HOUR_S if self.is_backfill else issue_s - _TO_FORECAST_S
            )
            if from_s <= now.timestamp() + pause_s and now.timestamp() <= issue_s + _TO_FORECAST_S:
                return True
        return False
