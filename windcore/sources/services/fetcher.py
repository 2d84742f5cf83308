"""Fetches a farm's forecasts from Open-Meteo, and keeps each good reply as a file.

Only two endpoints are ever asked: a named run, and the live forecast from now on. The archive,
the historical forecasts, the previous runs and `past_days` all hold what was learnt later.
"""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.core.files import write_whole
from windcore.settings.model import FarmSettings, Source
from windcore.sources.services.client import Client, NoReply, ServiceDown
from windcore.sources.services.open_meteo import RECEIPT, grace_ends, read_document

# Ten variables, the most that count as one call.
_HOURLY = (
    *(f"wind_{what}_{m}m" for m in (10, 80, 100, 120) for what in ("speed", "direction")),
    "temperature_2m",
    "surface_pressure",
)
# From yesterday's run to the end of tomorrow, in any time zone.
_FORECAST_DAYS = 4
# Models change every few hours, so a live reply this young is not asked for again.
_LIVE_KEEPS = timedelta(minutes=30)
_STAMP = "%Y%m%dT%H%M%SZ"


@dataclass(frozen=True)
class Fetcher:
    """Fetches one model for one farm. A failure raises NoReply."""

    client: Client
    folder: Path
    source: Source
    farm: FarmSettings
    model: str
    calendar: Calendar
    now: Callable[[], datetime]

    def day(self, day: date) -> None:
        """Keep the newest run that was published by a day's cutoff, or else the next best."""
        cutoff = datetime.fromtimestamp(self.calendar.cutoff_s(day), UTC)
        newest, older = self._runs_published_by(min(cutoff, self.now()))[:2]
        try:
            self._run(newest)
        except NoReply as failure:
            is_days_own_run = cutoff <= self.now() < cutoff + timedelta(days=1)
            if is_days_own_run and not isinstance(failure, ServiceDown):
                # It had not come out by the cutoff, so it must not be dated so when it does.
                self.folder.mkdir(parents=True, exist_ok=True)
                self._late_mark(newest).touch()
            why = f"no run of {newest:%Y-%m-%d %H:%M} UTC ({failure})"
            if stand_in := self._stand_in(cutoff, older):
                raise StoodIn(f"{why}, so {stand_in} stands in") from None
            raise type(failure)(why) from None

    def live(self) -> None:
        prefix = self._name("live")
        kept = [path.stem.removeprefix(prefix) for path in self.folder.glob(f"{prefix}*.json")]
        since, until = (f"{at:{_STAMP}}" for at in (self.now() - _LIVE_KEEPS, self.now()))
        if not any(since <= stamp <= until for stamp in kept):
            self._fetch(None)

    def _stand_in(self, cutoff: datetime, older: datetime) -> str | None:
        if cutoff - timedelta(1) < self.now() <= grace_ends(self.calendar, cutoff):
            try:
                self.live()
            except NoReply:
                pass
            else:
                return "the live forecast"
        try:
            self._run(older)
        except NoReply:
            return None
        return f"that of {older:%Y-%m-%d %H:%M}"

    def _runs_published_by(self, clock: datetime) -> list[datetime]:
        """List the latest runs, newest first."""
        latest = clock - timedelta(hours=self.source.delay_hours)
        midnight = latest.replace(hour=0, minute=0, second=0, microsecond=0)
        runs = {
            midnight + timedelta(days=-back, hours=hour)
            for back in range(3)
            for hour in self.source.run_hours
        }
        return sorted((run for run in runs if run <= latest), reverse=True)

    def _run(self, run: datetime) -> None:
        if not self._path("run", run).exists():
            self._fetch(run)

    def _name(self, what: str) -> str:
        # With the position in the name, a farm that is moved gets its weather anew.
        return f"{self.model}_{self.farm.latitude:.3f}_{self.farm.longitude:.3f}_{what}_"

    def _path(self, what: str, at: datetime) -> Path:
        return self.folder / f"{self._name(what)}{at:{_STAMP}}.json"

    def _late_mark(self, run: datetime) -> Path:
        return self._path("run", run).with_suffix(".late")

    def _key(self) -> str | None:
        if (name := self.source.api_key_env) is None:
            return None
        key = os.environ.get(name, "").strip()
        if not (key and key.isascii() and key.isprintable()):
            raise ServiceDown(f"the environment variable {name} holds no key; set it")
        return key

    def _fetch(self, run: datetime | None) -> None:
        key = self._key()
        host = ("customer-" if key else "") + ("single-runs-api" if run else "api")
        url = f"{self.source.url or f'https://{host}.open-meteo.com'}/v1/forecast"
        query = {
            "latitude": f"{self.farm.latitude:.4f}",
            "longitude": f"{((self.farm.longitude or 0) + 180) % 360 - 180:.4f}",
            "models": self.model,
            "hourly": ",".join(_HOURLY),
            "forecast_days": str(_FORECAST_DAYS),
            "wind_speed_unit": "ms",
            "timezone": "GMT",
            "cell_selection": "nearest",  # the default prefers land, even for a farm at sea
        } | ({"run": f"{run:%Y-%m-%dT%H:%M}"} if run else {})
        reply = self.client.get(url, query, key)
        fetched_at = self.now().replace(microsecond=0)
        receipt = {
            "model": self.model,
            "run": run.isoformat() if run else None,
            "fetched_at": fetched_at.isoformat(),
            "late": run is not None and self._late_mark(run).exists(),
            "query": query,
        }
        document = {RECEIPT: receipt, "reply": reply}
        try:
            rows = read_document(document, self.source, self.calendar, self.farm).tables["weather"]
        except InputError as error:
            raise NoReply(f"unusable reply: {str(error).split('. ')[0]}") from None
        # A mirror that does not know `run` answers with today's forecast.
        if run and not (rows["starts_at"] <= run + timedelta(hours=6)).any():
            raise NoReply("the reply is for a later run")
        path = self._path("run", run) if run else self._path("live", fetched_at)
        write_whole(path, json.dumps(document), contested=True)


class StoodIn(NoReply):
    """The run that was wanted is missing, but the day has other weather."""
