import re
import time
import zipfile
from datetime import UTC, date, datetime

import pytest

from tests import entsoe_server as made_up
from tests.deliveries import HEAD, Inbox, march
from tests.entsoe_server import DAY, HOUR, QUARTER, TOKEN, document, period, series
from windcore.core.calendar import Calendar
from windcore.core.errors import InputError
from windcore.operations.ingest import remote
from windcore.operations.project import Project
from windcore.settings.entsoe import AREAS, area_code
from windcore.settings.model import Source
from windcore.settings.values import checked_eic
from windcore.sources.read import read_source
from windcore.sources.remote import entsoe_api, entsoe_weeks, entsoe_xml
from windcore.sources.remote.watch import Calls
from windcore.steps.demand import FIT_WINDOW

SHORT = f"{HEAD}\n[purchase]\nprice_window_days = 7\n"
# A Wednesday. The weeks begin on 4, 11 and 18 March, at 23:00 UTC the day before.
NOW = march(20, 7.5)
DAY_AHEAD = "SELECT starts_at, day_ahead_eur_mwh FROM day_ahead_prices ORDER BY 1"
IMBALANCE = "SELECT starts_at, shortfall_eur_mwh, surplus_eur_mwh FROM imbalance_prices ORDER BY 1"


class Desk(Inbox):
    def __init__(self, folder, server):
        self.folder, self.server = folder, server
        self.asks_for()

    def asks_for(self, kind="prices", area="FR", keys="", head=SHORT):
        self.settings(
            f'[[source]]\nkind = "{kind}"\nservice = "entsoe"\narea = "{area}"\nretries = 0\n'
            f'api_key_env = "ENTSOE_TOKEN"\nurl = "{self.server.url}"\n{keys}',
            head=head,
        )

    def fetch(self, now=NOW, days=None, trial_root=None):
        """Return what it has to tell."""
        self.server.now, self.server.queries = now, []
        project = Project.load(self.folder)
        call = remote.call(project, project.settings.source[0], now, days, trial_root)
        return " ".join(Calls([call]).outcomes()[0].troubles)

    def asked(self, document_type="A85"):
        queries = (q for q in self.server.queries if q["documentType"] == document_type)
        return [query["periodStart"][4:8] for query in queries]

    def kept(self):
        return {path.name: path.read_bytes() for path in self.folder.glob("fetched/**/*.xml")}


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)
    monkeypatch.setattr("windcore.operations.ingest.inbox._SETTLE_S", 0)
    with made_up.EntsoeServer() as server:
        yield Desk(tmp_path, server)


def read(path, kind="prices", **keys):
    return read_source(path, Source(kind=kind, path="*", **keys), Calendar("Europe/Paris")).tables


def saved(tmp_path, content, name="reply.xml"):
    (path := tmp_path / name).write_bytes(content)
    return path


def test_prices_follow_the_days_and_final_ones_replace_intermediate(desk):
    assert desk.fetch() == ""
    assert desk.asked("A44") == desk.asked("A85") == ["0317", "0310"]
    desk.ingest()
    day_ahead, imbalance = desk.rows(DAY_AHEAD), desk.rows(IMBALANCE)
    hours = [march(10, 23) + n * HOUR for n in range(240)]
    assert day_ahead == [(at, made_up.day_ahead_eur_mwh(at)) for at in hours]
    assert imbalance[-1] == (
        NOW - QUARTER,
        *made_up.imbalance_eur_mwh(NOW - QUARTER, is_final=False),
    )
    kept = desk.kept()
    [(path, line)] = desk.rows(
        "SELECT path, line FROM day_ahead_prices JOIN loads USING (load_id) "
        "WHERE starts_at = '2024-03-19 07:00Z'"
    )
    traced = (desk.folder / path).read_text().splitlines()[line - 1]
    assert f">{made_up.day_ahead_eur_mwh(march(19, 7))}<" in traced

    assert desk.fetch() == ""
    assert (desk.asked("A44"), desk.asked("A85")) == (["0317"], ["0317", "0310"])
    assert desk.kept() == kept

    desk.changed_days()
    assert desk.fetch(march(24, 7.5)) == ""  # a Sunday, with next week not yet published
    desk.ingest()
    final = [(at, *made_up.imbalance_eur_mwh(at)) for at, _, _ in imbalance]
    assert desk.rows(IMBALANCE)[: len(final)] == final
    assert desk.changed_days()[0][0] == date(2024, 3, 16)  # the first that was intermediate
    assert desk.problems() == []
    assert not [
        p for p in desk.folder.rglob("*") if p.is_file() and TOKEN.encode() in p.read_bytes()
    ]


def test_an_open_week_is_asked_for_ever_more_rarely_until_it_is_final_or_old(desk):
    desk.server.final_after = 1000 * DAY
    desk.server.lacks = lambda at: not march(12) <= at < march(13)
    desk.fetch()
    asked = []
    for later in (60, 61, 67, 500, 900):
        desk.fetch(NOW + later * DAY)
        asked.append("0310" in desk.asked())
    assert asked == [True, False, True, True, False]

    desk.server.final_after, desk.server.lacks = DAY, lambda at: False
    for is_asked in (True, False):
        desk.fetch(NOW + 900 * DAY, [date(2024, 3, 14)])
        assert ("0310" in desk.asked()) == is_asked


def test_no_data_a_thinner_reply_or_an_older_status_takes_nothing_away(desk):
    server, path = desk.server, desk.folder / "fetched/entsoe/prices/imbalance_2024-03-18.xml"
    server.final_after = 0 * DAY
    desk.fetch()
    kept = desk.kept()
    for server.lacks in (lambda at: True, lambda at: at.day == 19):
        assert desk.fetch() == ""
        assert desk.kept() == kept
    server.final_after, server.lacks = 9 * DAY, lambda at: at.day == 19
    desk.fetch(NOW + HOUR)
    rows = read(path)["imbalance_prices"].select("starts_at", "shortfall_eur_mwh").rows()
    instants = [march(17, 23) + n * QUARTER for n in range(230)]
    assert rows == [(at, made_up.imbalance_eur_mwh(at, is_final=at < NOW)[0]) for at in instants]


def test_a_fetch_goes_on_where_it_was_cut_short_and_brings_back_a_lost_file(desk, monkeypatch):
    assert entsoe_weeks.LOAD_HISTORY >= FIT_WINDOW + 31 * DAY
    monkeypatch.setattr(entsoe_weeks, "LOAD_HISTORY", 50 * DAY)
    desk.asks_for("demand")
    desk.server.instead = lambda query: len(desk.server.queries) > 3 and (503, b"")
    assert "down or overloaded (HTTP 503)" in desk.fetch()
    assert desk.asked("A65") == ["0317", "0310", "0303", "0225"]
    desk.server.instead = lambda query: None
    (desk.folder / "fetched/entsoe/demand/load_2024-03-04.xml").unlink()
    assert desk.fetch() == ""
    assert desk.asked("A65") == ["0317", "0303", "0225", "0218", "0211", "0204", "0128", "0310"]
    desk.fetch()
    assert desk.asked("A65") == ["0317", "0310"]
    rows = read(desk.folder / "fetched/entsoe/demand/load_2024-03-04.xml", "demand")["demand"]
    assert rows["demand_kw"].to_list() == pytest.approx(
        [1000 * made_up.load_mw(march(3, 23) + n * HOUR) for n in range(168)]
    )


def test_a_past_morning_sees_the_load_forecast_only_if_it_was_out(desk):
    def seen():
        desk.ingest()
        return desk.read("demand_forecast", march(17, 8.5), march(18), march(18, 23)).height

    desk.asks_for("demand_forecast")
    assert desk.fetch() == ""
    assert "past mornings go without it" in desk.fetch(days=[date(2024, 3, 17)])
    assert seen() == 0
    assert desk.read("demand_forecast", None, march(21), march(22)).height == 23  # for a live one
    desk.asks_for("demand_forecast", keys='published_at = "07:00"')
    assert desk.fetch(days=[date(2024, 3, 17)]) == ""
    assert seen() == 23


def test_a_wrong_area_is_told_and_costs_few_requests(desk):
    desk.asks_for("demand", "BE")
    for _ in range(2):
        assert "no actual load for BE since 2024-02-19. Check that area" in desk.fetch()
        assert len(desk.server.queries) == 5


def test_germany_needs_its_control_area_or_goes_without(desk):
    desk.server.areas = {AREAS["DE-LU"], AREAS["DE-TenneT"]}
    desk.asks_for(area="de_lu")
    assert "Set imbalance_area to one of DE-50Hertz" in desk.fetch()
    assert desk.server.queries[0][entsoe_api.SEQUENCE] == "1"
    desk.asks_for(area="DE-LU", keys="imbalance_prices = false")
    assert (desk.fetch(), desk.asked()) == ("", [])
    desk.asks_for(area="DE-LU", keys='imbalance_area = "DE-Amprion"')
    assert "no imbalance prices for DE-Amprion" in desk.fetch()
    desk.asks_for(area="10Y1001A1001A82H", keys='imbalance_area = "DE-TenneT"')
    assert (desk.fetch(), desk.asked("A44"), len(desk.kept())) == ("", ["0317"], 4)


def test_a_trial_takes_the_latest_days_into_its_own_folder(desk, tmp_path):
    desk.asks_for("demand")
    assert desk.fetch(trial_root=tmp_path / "trial") == ""
    assert (desk.asked("A65"), desk.kept()) == (["0317", "0310"], {})


def test_requests_wait_for_their_turn(desk, monkeypatch):
    monkeypatch.setattr(entsoe_api, "_MOST_REQUESTS", 3)
    monkeypatch.setattr(entsoe_api, "_WITHIN_S", 0.4)
    desk.server.lacks, began_s = lambda at: True, time.monotonic()
    desk.fetch()
    assert len(desk.server.queries) == 4
    assert time.monotonic() - began_s >= 0.4


ONE_HOUR = period(march(19), HOUR, [50])
ENTITY = b'<!DOCTYPE a [<!ENTITY b "50">]><Publication_MarketDocument>&b;'


@pytest.mark.parametrize(
    ("status", "body", "told"),
    [
        (401, TOKEN.encode(), "does not accept the token .* Correct ENTSOE_TOKEN"),
        (429, b"", "bars the token for 10 minutes"),
        (302, b"", "redirects"),
        (404, b"<html/>", "HTTP 404, and not as ENTSO-E does"),
        (400, made_up.acknowledgement(f"Bad {TOKEN}."), r"refused \(Bad \*\*\*\)"),
        (200, ENTITY, "DOCTYPE"),
        (200, b"<html>Maintenance</html>", "none of ENTSO-E's"),
        (200, document(series(ONE_HOUR))[:-20], "not whole XML"),
        (200, made_up.zipped(b"<a/>")[:-30], "damaged zip"),
        (200, made_up.zipped(b" " * 6000), "unpacked, it is over"),
        (200, b" " * 6000, "cannot be ENTSO-E's: it is over"),
        (200, document(series(ONE_HOUR, period(march(19), HOUR, [51]))), "two values"),
        (200, document(series(period(march(19), HOUR, ["nan"]))), "line 6 is no number"),
        (200, document(series(ONE_HOUR, head="<in_Domain.mRID>X</in_Domain.mRID>")), "the area X"),
        (
            200,
            document(series(ONE_HOUR, head="<currency_Unit.name>PLN</currency_Unit.name>")),
            "in PLN, not EUR",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_answer_is_told_and_not_kept(desk, monkeypatch, status, body, told):
    for module in (entsoe_api, entsoe_xml):
        monkeypatch.setattr(module, "LARGEST_BYTES", 5000)
    desk.server.instead = lambda query: (status, body)
    assert re.search(told, troubles := desk.fetch())
    assert TOKEN not in troubles
    assert desk.kept() == {}
    assert all(desk.server.queries)  # a redirect would be followed without a query


def test_a_stopped_server_or_a_wrong_token_is_told_until_it_is_mended(desk, monkeypatch):
    desk.asks_for(keys="imbalance_prices = false")
    desk.server.stop()
    assert "the connection failed" in desk.fetch()
    desk.server.start()
    assert desk.fetch() == ""
    for token, told in (("another", "does not accept"), ("a\nb", "no token has")):
        monkeypatch.setenv("ENTSOE_TOKEN", token)
        assert told in desk.fetch()


def test_a_saved_reply_may_mix_resolutions_and_auctions(tmp_path):
    last_hourly = datetime(2025, 9, 30, 20, tzinfo=UTC)
    second = f"<{entsoe_api.SEQUENCE}>2</{entsoe_api.SEQUENCE}>"
    reply = document(
        series(period(last_hourly, HOUR, [-5, -5, 9])),
        series(period(last_hourly + 2 * HOUR, QUARTER, [7, 7, 11, 11])),
        series(period(last_hourly, HOUR, [1, 2, 3]), head=second),
    )
    rows = read(saved(tmp_path, reply))["day_ahead_prices"]
    assert rows["day_ahead_eur_mwh"].to_list() == [-5, -5, 7, 7, 11, 11]
    assert (rows["ends_at"] - rows["starts_at"]).to_list() == [HOUR] * 2 + [QUARTER] * 4
    with_gaps = read(saved(tmp_path, reply.replace(b"A03", b"A01")))["day_ahead_prices"]
    assert with_gaps["day_ahead_eur_mwh"].to_list() == [-5, 7, 9, 11, 9]
    with pytest.raises(InputError, match='Set kind = "prices"'):
        read(tmp_path / "reply.xml", "demand")


def test_one_imbalance_price_serves_both_sides(tmp_path):
    one = series(period(march(19), QUARTER, [80], "imbalance_Price.amount"))
    reply = made_up.zipped(document(one, root="Balancing", head="<type>A85</type>"))
    rows = read(saved(tmp_path, reply, "reply.zip"))["imbalance_prices"]
    assert rows.select("shortfall_eur_mwh", "surplus_eur_mwh").rows() == [(80, 80)]


def test_every_area_has_its_own_valid_code():
    assert len({checked_eic(area_code(name)) for name in AREAS}) == len(AREAS)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"area": "FRA"}, "Did you mean 'FR'"),
        ({"area": "DK"}, "Choose from: DK1, DK2."),
        ({"area": "10YFR-RTE------D"}, "mistyped"),
        ({"area": "FR", "published_at": "08:00"}, 'applies to kind = "demand_forecast" only'),
    ],
)
def test_wrong_settings_are_told(keys, told):
    with pytest.raises(ValueError, match=told):
        Source(kind="prices", service="entsoe", api_key_env="ENTSOE_TOKEN", **keys)


@pytest.mark.parametrize(
    ("name", "area", "table", "start", "step", "count", "amounts"),
    [
        ("A44_NL_hourly.xml", "NL", "day_ahead_prices", "2024-09-01T22Z", HOUR, 24, [91.24, 94.77]),
        (
            *("A44_DE_two_sequences.xml", "DE-LU", "day_ahead_prices", "2024-10-05T22Z"),
            *(HOUR, 48, [67.04, 63.97]),
        ),
        ("A65_NL_actual.xml", "NL", "demand", "2024-09-01T22Z", QUARTER, 96, [12156450, 12001760]),
        ("A85_AT.zip", "AT", "imbalance_prices", "2024-01-01T00Z", QUARTER, 384, [45.93, 47.13]),
    ],
)
def test_recorded_replies(desk, data, name, area, table, start, step, count, amounts):
    folder, start = data / "entsoe_api", datetime.fromisoformat(start)
    kind = "demand" if table == "demand" else "prices"
    desk.server.instead = lambda query: (
        200,
        (
            folder / (name if query["documentType"] in name else "ack_no_data_status200.xml")
        ).read_bytes(),
    )
    desk.asks_for(kind, area)
    desk.fetch(start + 4 * DAY, trial_root=desk.folder)
    files = [read(path, kind)[table] for path in sorted(desk.folder.glob("fetched/**/*.xml"))]
    rows = [row for file in files for row in file.drop("line").rows()]
    assert rows == read(folder / name, kind)[table].drop("line").rows()
    assert [row[:2] for row in rows] == [
        (start + n * step, start + (n + 1) * step) for n in range(count)
    ]
    assert [row[2] for row in rows[:2]] == amounts
    # Every point of the first period, found with no parser. One that is left out repeats the last.
    file = next(zipfile.Path(folder / name).iterdir()) if name.endswith("zip") else folder / name
    text = file.read_bytes()
    points = re.findall(
        rb"<position>(\d+)</position>\s*<[\w.]+>(.+?)<", text.split(b"</Period>")[0]
    )
    amount = {
        int(position): float(value) * (1000 if kind == "demand" else 1)
        for position, value in points
    }
    held = [amount[max(p for p in amount if p <= n)] for n in range(1, max(amount) + 1)]
    assert [
        row[3 if table == "imbalance_prices" else 2] for row in rows[: len(held)]
    ] == pytest.approx(held)
