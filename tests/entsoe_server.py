"""A server on loopback that answers as ENTSO-E's API does, from made-up prices and load."""

import io
import math
import zipfile
from datetime import UTC, datetime, time, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import groupby
from threading import Thread
from urllib.parse import parse_qsl, urlsplit
from uuid import uuid4
from zoneinfo import ZoneInfo

from windcore.core import clock

TOKEN = "5f0c7d1e-made-up-token-93ab44c0e7d2"
FRANCE = "10YFR-RTE------C"
QUARTER, HOUR, DAY = timedelta(minutes=15), timedelta(hours=1), timedelta(days=1)
_MARKET = ZoneInfo("Europe/Brussels")
_QUARTERS_FROM = datetime(2025, 10, 1, tzinfo=_MARKET)
_AREA_KEYS = ("in_Domain", "controlArea_Domain", "outBiddingZone_Domain")


def _wave(at, hours):
    return math.sin(2 * math.pi * at.timestamp() / (3600 * hours))


def day_ahead_eur_mwh(at):
    """Flat at its lowest, so that curve type A03 leaves points out."""
    return round(max(45, 60 + 25 * _wave(at, 24) + 5 * _wave(at, 113)), 2)


def imbalance_eur_mwh(at, *, is_final=True):
    """Return the prices of a shortfall and of a surplus."""
    middle = day_ahead_eur_mwh(at.replace(minute=0)) + (0 if is_final else 3)
    return round(middle + 20 + 8 * _wave(at, 1.7), 2), round(middle - 10 + 4 * _wave(at, 2.3), 2)


def load_mw(at):
    """As small as one supplier's, so that a farm's wind matters beside it."""
    return round(8 + 2 * _wave(at, 24) + 0.5 * _wave(at, 168), 3)


def load_forecast_mw(at):
    return round(load_mw(at) + 0.2 * _wave(at, 31), 3)


def period(start, step, amounts, tag="price.amount", category=""):
    """Write a period of curve type A03, in which a repeated amount has no point."""
    side = category and f"<imbalance_Price.category>{category}</imbalance_Price.category>"
    points = "".join(
        f"<Point><position>{index + 1}</position><{tag}>{amount}</{tag}>{side}</Point>\n"
        for index, amount in enumerate(amounts)
        if not index or amount != amounts[index - 1]
    )
    end = start + len(amounts) * step
    return (
        f"<Period><timeInterval><start>{start:%Y-%m-%dT%H:%MZ}</start>"
        f"<end>{end:%Y-%m-%dT%H:%MZ}</end></timeInterval>"
        f"<resolution>PT{step.seconds // 60}M</resolution>\n{points}</Period>\n"
    )


def series(*periods, head="<currency_Unit.name>EUR</currency_Unit.name>"):
    return f"<TimeSeries>{head}<curveType>A03</curveType>\n{''.join(periods)}</TimeSeries>\n"


def document(*content, root="Publication", head="<type>A44</type>"):
    return (
        f'<?xml version="1.0" encoding="utf-8"?>\n<{root}_MarketDocument xmlns="urn:made-up:7:3">\n'
        f"<mRID>{uuid4().hex}</mRID>{head}"
        f"<createdDateTime>{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}</createdDateTime>\n"
        f"{''.join(content)}</{root}_MarketDocument>\n"
    ).encode()


def acknowledgement(text="No matching data found for Data item and interval."):
    reason = f"<Reason><code>999</code><text>{text}</text></Reason>"
    return document(reason, root="Acknowledgement", head="")


def zipped(*documents):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(documents, start=1):
            archive.writestr(f"{number:03}-IMBALANCE_PRICES.xml", content)
    return packed.getvalue()


class EntsoeServer:
    """Use it in `with`. `stop` and `start` keep the port."""

    def __init__(self, now=None):
        # Only what is published by then is served. By default it is windcore's clock.
        self.now = now
        self.areas, self.currency, self.final_after = {FRANCE}, "EUR", 3 * DAY
        self.forecast_at = time(8)
        # Nothing is served of the instants for which this is true.
        self.lacks = lambda at: False
        # Given a query, it may return a status and a body to send instead.
        self.instead = lambda query: None
        self.queries, self._port, self._server = [], 0, None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def url(self):
        return f"http://127.0.0.1:{self._port}/api"

    def start(self):
        self._server = ThreadingHTTPServer(("127.0.0.1", self._port), _Handler)
        self._server.entsoe, self._port = self, self._server.server_port
        Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def answer(self, path, query, token):
        self.queries.append(query)
        if path != "/api":
            return 404, b"<html>Not found</html>"
        if token != TOKEN:
            return 401, acknowledgement("Authentication failed.")
        if answer := self.instead(query):
            return answer
        start, end = (
            datetime.strptime(query[key], "%Y%m%d%H%M").replace(tzinfo=UTC)
            for key in ("periodStart", "periodEnd")
        )
        area = next(query[key] for key in _AREA_KEYS if key in query)
        write = {"A44": self._day_ahead, "A85": self._imbalance, "A65": self._load}
        now = self.now or clock.now()
        body = area in self.areas and write[query["documentType"]](query, start, end, now)
        return 200, body or acknowledgement()

    def _days(self, start, end, step):
        """List the instants served, a list for each unbroken stretch of a market day."""
        instants = (start + index * step for index in range((end - start) // step))
        stretches = groupby(instants, lambda at: not self.lacks(at) and at.astimezone(_MARKET).day)
        return [list(stretch) for day, stretch in stretches if day]

    def _priced(self):
        currency = f"<currency_Unit.name>{self.currency}</currency_Unit.name>"
        return f"{currency}<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"

    def _day_ahead(self, query, start, end, now):
        head, found = f"<in_Domain.mRID>{query['in_Domain']}</in_Domain.mRID>{self._priced()}", []
        for day in self._days(start, min(end, _published_until(now, time(13))), QUARTER):
            step = QUARTER if day[0] >= _QUARTERS_FROM else HOUR
            amounts = [day_ahead_eur_mwh(at) for at in day[:: step // QUARTER]]
            found.append(series(period(day[0], step, amounts), head=head))
        return found and document(*found)

    def _imbalance(self, query, start, end, now):
        documents = []
        for day in self._days(start, min(end, now), QUARTER):
            is_final = now >= day[-1] + self.final_after
            sides = zip(*(imbalance_eur_mwh(at, is_final=is_final) for at in day), strict=True)
            periods = (
                period(day[0], QUARTER, amounts, "imbalance_Price.amount", category)
                for category, amounts in zip(("A05", "A04"), sides, strict=True)
            )
            head = (
                f"<type>A85</type><docStatus><value>A0{1 + is_final}</value></docStatus>"
                f"<area_Domain.mRID>{query['controlArea_Domain']}</area_Domain.mRID>"
            )
            content = (series(one, head=self._priced()) for one in periods)
            documents.append(document(*content, root="Balancing", head=head))
        return documents and zipped(*documents)

    def _load(self, query, start, end, now):
        process, area = query["processType"], query["outBiddingZone_Domain"]
        until, mw = now - HOUR, load_mw
        if process == "A01":
            until, mw = _published_until(now, self.forecast_at), load_forecast_mw
        periods = [
            period(day[0], HOUR, [mw(at) for at in day], "quantity")
            for day in self._days(start, min(end, until), HOUR)
        ]
        of_series = (
            f"<outBiddingZone_Domain.mRID>{area}</outBiddingZone_Domain.mRID>"
            "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
        )
        head = f"<type>A65</type><process.processType>{process}</process.processType>"
        return periods and document(series(*periods, head=of_series), root="GL", head=head)


def _published_until(now, tomorrow_at):
    local = now.astimezone(_MARKET)
    day = local.date() + (2 if local.time() >= tomorrow_at else 1) * DAY
    return datetime.combine(day, time(), _MARKET).astimezone(UTC)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        query, token = dict(parse_qsl(parts.query)), self.headers.get("SECURITY_TOKEN")
        status, body = self.server.entsoe.answer(parts.path, query, token)
        self.send_response(status)
        if status == 302:
            self.send_header("Location", "/elsewhere")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
