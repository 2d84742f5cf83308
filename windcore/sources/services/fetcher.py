"""Fetches a farm's forecasts from Open-Meteo, and keeps each good reply as a file.

Only two endpoints are ever asked: a named run, and the live forecast from now on. The archive,
the historical forecasts, the previous runs and `past_days` all hold what was learnt later.
"""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from windcore.core.arrays import Ints
from windcore.core.calendar import DAY, Calendar
from windcore.core.errors import InputError
from windcore.core.files import write_whole
from windcore.core.timeline import HOUR_S, seconds
from windcore.settings.model import FarmSettings, Source
from windcore.sources.services.client import Client, NoReply, ServiceDown
from windcore.sources.services.models import delay_hours, heights_m
from windcore.sources.services.open_meteo import AT_POINT, RECEIPT, Json, grace_ends, read_document

# From yesterday's run to the end of tomorrow, in any time zone.
_FORECAST_DAYS = 4
# Models change every few hours, so a live reply this young is not asked for again.
_LIVE_KEEPS = timedelta(minutes=30)
# A run that is still short this long after its initial time will stay so.
_SETTLED = timedelta(days=2)
_STAMP = "%Y%m%dT%H%M%SZ"


@dataclass(frozen=True)
class Fetcher:
    """Fetches one model for one farm, or for a point around it. A failure raises NoReply."""

    client: Client
    folder: Path
    source: Source
    farm: FarmSettings
    model: str
    calendar: Calendar
    now: Callable[[], datetime]
    # With a point, `farm` has that point's position.
    point: str | None = None
    _asked: set[datetime] = field(default_factory=set)

    @property
    def label(self) -> str:
        return f"{self.model}{AT_POINT}{self.point}" if self.point else self.model

    def day(self, day: date) -> None:
        """Keep the newest run that was published by a day's cutoff, or else the next best."""
        cutoff = datetime.fromtimestamp(self.calendar.cutoff_s(day), UTC)
        newest, older = self._runs_published_by(min(cutoff, self.now()))[:2]
        try:
            self._run(newest, self.calendar.end_s(day + DAY))
        except NoReply as failure:
            is_days_own_run = cutoff <= self.now() < cutoff + timedelta(days=1)
            if is_days_own_run and not isinstance(failure, ServiceDown):
                # It had not come out by the cutoff, so it must not be dated so when it does.
                self.folder.mkdir(parents=True, exist_ok=True)
                self._late_mark(newest).touch()
            is_partial = self._path("run", newest).exists()
            why = f"no {'whole ' * is_partial}run of {newest:%Y-%m-%d %H:%M} UTC ({failure})"
            if stand_in := self._stand_in(cutoff, older):
                raise StoodIn(f"{why}, so {stand_in} stands in") from None
            raise (StoodIn if is_partial else type(failure))(why) from None

    def complete(self) -> None:
        """Ask again for the runs of other days that came in part. Their days have been told."""
        prefix = self._name("run")
        for mark in sorted(self.folder.glob(f"{prefix}*.partial")):
            run = datetime.strptime(mark.stem.removeprefix(prefix), _STAMP).replace(tzinfo=UTC)
            if run not in self._asked:
                with suppress(NoReply):
                    self._run(run)

    def live(self) -> None:
        prefix = self._name("live")
        kept = [path.stem.removeprefix(prefix) for path in self.folder.glob(f"{prefix}*.json")]
        since, until = (f"{at:{_STAMP}}" for at in (self.now() - _LIVE_KEEPS, self.now()))
        if not any(since <= stamp <= until for stamp in kept):
            self._keep(self._path("live", self.now()), self._fetch(None)[0])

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
        latest = clock - timedelta(hours=delay_hours(self.source, self.model))
        midnight = latest.replace(hour=0, minute=0, second=0, microsecond=0)
        runs = {
            midnight + timedelta(days=-back, hours=hour)
            for back in range(3)
            for hour in self.source.run_hours
        }
        return sorted((run for run in runs if run <= latest), reverse=True)

    def _run(self, run: datetime, until_s: int = 0) -> None:
        """Keep a run. While it lacks hours before `until_s`, a mark beside it says so."""
        path = self._path("run", run)
        mark, is_kept = path.with_suffix(".partial"), path.exists()
        if is_kept and not mark.exists():
            return
        had_hours, owed_s = _read_mark(mark) if is_kept else (0, 0)
        until_s, is_settled = max(until_s, owed_s), self.now() > run + _SETTLED
        self._asked.add(run)
        document, rows = self._fetch(run)
        hours_s = _hours_with_wind_s(rows)
        owed = np.arange(int(run.timestamp()) + HOUR_S, until_s + 1, HOUR_S)
        lacking = 0 if is_settled else len(np.setdiff1d(owed, hours_s))
        if lacking:
            write_whole(mark, f"{max(len(hours_s), had_hours)} {until_s}", contested=True)
        if not is_kept or len(hours_s) > had_hours:
            # The part that a morning had stays as it was dated, and the rest is known from now.
            is_rest = is_kept and self._late_mark(run).exists()
            self._keep(self._path("rest", run) if is_rest else path, document)
        if lacking:
            raise NoReply(f"it lacks {lacking} hours so far")
        mark.unlink(missing_ok=True)

    def _keep(self, path: Path, document: Json) -> None:
        write_whole(path, json.dumps(document), contested=True)

    def _name(self, what: str) -> str:
        # With the position in the name, a farm that is moved gets its weather anew.
        return f"{self.label}_{self.farm.latitude:.3f}_{self.farm.longitude:.3f}_{what}_"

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

    def _fetch(self, run: datetime | None) -> tuple[Json, pl.DataFrame]:
        """Return a reply with its receipt, and its rows."""
        key = self._key()
        host = ("customer-" if key else "") + ("single-runs-api" if run else "api")
        url = f"{self.source.url or f'https://{host}.open-meteo.com'}/v1/forecast"
        heights = heights_m(self.source, self.model)
        wind = [f"wind_{what}_{m}m" for m in heights for what in ("speed", "direction")]
        query = {
            "latitude": f"{self.farm.latitude:.4f}",
            "longitude": f"{((self.farm.longitude or 0) + 180) % 360 - 180:.4f}",
            "models": self.model,
            "hourly": ",".join(
                [*wind, "temperature_2m", "surface_pressure", "shortwave_radiation_instant"]
            ),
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
        return {
            RECEIPT: receipt | ({"point": self.point} if self.point else {}),
            "reply": reply,
        }, rows


def _hours_with_wind_s(rows: pl.DataFrame) -> Ints:
    """Return the instants that have a speed at every height that has any."""
    known = rows.drop_nulls("wind_speed_ms")
    is_whole = pl.len().over("starts_at") == pl.col("height_m").n_unique()
    return np.unique(seconds(known.filter(is_whole)["starts_at"]))


def _read_mark(mark: Path) -> tuple[int, int]:
    """Return how many hours a partial run had, and until when its day needs them."""
    try:
        hours, until_s = map(int, mark.read_text(encoding="utf-8").split())
    except ValueError:
        return 0, 0
    return hours, until_s


class StoodIn(NoReply):
    """The run that was wanted is missing, but the day has other weather."""
