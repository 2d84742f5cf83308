import json
import threading
import time
from datetime import date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import polars as pl
import pytest

from tests import farm
from tests.farm import at
from windcore.core.calendar import DAY, Calendar, days_between
from windcore.core.errors import InputError
from windcore.operations.ingest import patience
from windcore.operations.ingest.fetch import fetch
from windcore.operations.project import Project
from windcore.settings.model import FarmSettings, Source
from windcore.sources.services import client
from windcore.sources.services.open_meteo import read_reply

TODAY = date(2025, 7, 27)
CUTOFF = at(TODAY, 6.5)
HEAD = farm.METERED + "latitude = 52.5\nlongitude = 13.4\n"
SERVICE = '\n[[source]]\nkind = "weather"\nfarm = "hill"\nservice = "open-meteo"\n'
NO_RUN = 400, '{"error": true, "reason": "No such run"}'


def made_up(day=TODAY, speed=8.0, name="wind_speed_100m", **changes):
    stamps = [f"{at(day, hour):%Y-%m-%dT%H:%M}" for hour in range(96)]
    reply = {
        "latitude": 52.5,
        "longitude": 13.4,
        "utc_offset_seconds": 0,
        "hourly_units": {name: "m/s"},
        "hourly": {"time": stamps, name: [speed] * 96},
    }
    return json.dumps(reply | changes)


def good(query):
    return 200, made_up(datetime.fromisoformat(query.get("run", str(TODAY))).date())


@pytest.fixture
def service(monkeypatch):
    """A loopback server that gives `answer(query)` and lists what it was asked."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            query = dict(parse_qsl(urlsplit(self.path).query))
            server.asked.append(query)
            server.keys.append(self.headers["X-Api-Key"])
            status, body, *headers = server.answer(query)
            self.send_response(status)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            pass

    monkeypatch.setattr(client, "_PAUSES_S", (0.01, 0.02))
    slept_s = []
    monkeypatch.setattr(patience, "sleep", slept_s.append)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.keys, server.answer = [], [], good
        server.slept_s = slept_s
        server.source = f'{SERVICE}url = "http://127.0.0.1:{server.server_port}"\n'
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def project(folder, text):
    (folder / "windcore.toml").write_text(text, encoding="utf-8")
    return Project.load(folder)


@pytest.fixture
def hill(tmp_path, service):
    return project(tmp_path, HEAD + service.source)


def kept(of):
    source, settings = of.settings.source[0], of.settings
    paths = sorted(of.folder.glob(source.path))
    return [
        read_reply(p, source, settings.calendar, settings.farm[0]).tables["weather"] for p in paths
    ]


def clocks(of):
    return [(rows["issued_at"][0], rows["available_at"][0]) for rows in kept(of)]


def read(path, place=None, **settings):
    source = Source(kind="weather", path="-", **settings)
    where = place and FarmSettings(id="hill", latitude=place[0], longitude=place[1])
    return read_reply(path, source, Calendar("Europe/Paris"), where)


@pytest.mark.parametrize(
    ("name", "factor", "first", "hours"),
    [
        ("forecast_hub_height", 1 / 3.6, at(TODAY), 168),
        ("forecast_clock_change", 0.44704, at(date(2026, 3, 4), 5), 192),
        ("archive_local_time", 0.514444, at(date(2025, 6, 14), 22), 24),
    ],
)
def test_recorded_replies_come_out_in_utc_and_metres_a_second(data, name, factor, first, hours):
    path = data / "open_meteo" / f"{name}.json"
    rows = read(path, reanalysis=True).tables["weather"].filter(height_m=10)
    assert rows["starts_at"].to_list() == [first + timedelta(hours=n) for n in range(hours)]
    written = json.loads(path.read_bytes())["hourly"]["wind_speed_10m"]
    assert rows["wind_speed_ms"].to_list() == pytest.approx([factor * v for v in written], rel=1e-5)


def test_a_farm_gets_the_nearest_of_several_places(data):
    path = data / "open_meteo" / "archive_two_locations.json"
    rows = read(path, (43.9, 15.4), reanalysis=True).tables["weather"].filter(height_m=10)
    second_kn = json.loads(path.read_bytes())[1]["hourly"]["wind_speed_10m"]
    assert (rows["wind_speed_ms"] * 3600 / 1852).to_list() == pytest.approx(second_kn)
    assert "2 places" in read(path, reanalysis=True).notes[0].message
    with pytest.raises(InputError, match="km from farm 'hill'"):
        read(path, (48.4, 5.6), reanalysis=True)


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("error_400", "Cannot initialize"),
        ("forecast_nulls_daily", "no hourly values"),
        ("forecast_hub_height", "Set issued_at"),
    ],
)
def test_recorded_replies_that_are_refused(data, name, why):
    with pytest.raises(InputError, match=why):
        read(data / "open_meteo" / f"{name}.json")


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (made_up()[:-40], "not valid JSON"),
        ("[1, 2]", "not a reply of Open-Meteo"),
        (made_up(utc_offset_seconds=None), "utc_offset_seconds"),
        (made_up(hourly_units={}), "the unit of wind_speed_100m"),
        (made_up(speed="8"), "not one number for each time"),
        (made_up(speed=900), "impossible in m/s"),
        (made_up(name="wind_speed_100m_previous_day1"), "no wind speed"),
        (made_up(TODAY - 30 * DAY), "not a forecast"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_saved_reply_is_refused(tmp_path, text, why):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=why):
        read(tmp_path / "a.json", issued_at=at(TODAY))


def test_a_saved_forecast_starts_at_its_issue_time_and_names_its_model(tmp_path):
    (tmp_path / "a.json").write_text(made_up(name="wind_speed_80m_icon_eu"))
    rows = read(tmp_path / "a.json", issued_at="2025-07-27T14:00+02:00").tables["weather"]
    first = rows.select("model", "height_m", "starts_at", "available_at").row(0)
    assert first == ("icon_eu", 80, at(TODAY, 12), at(TODAY, 18))


def test_a_recorded_reply_is_kept_and_a_rerun_asks_nothing(data, service, hill):
    recorded = (data / "open_meteo" / "forecast_hub_height.json").read_text(encoding="utf-8")
    service.answer = lambda _: (200, recorded)
    assert fetch(hill, [TODAY]) == fetch(hill, [TODAY]) == []
    assert len(service.asked) == 1
    surface = kept(hill)[0].filter(height_m=2)
    assert surface["pressure_pa"].is_between(95_000, 105_000).sum() == 168


def test_the_morning_gets_each_models_run_that_was_out_by_the_cutoff(tmp_path, service):
    hill = project(tmp_path, HEAD + service.source + 'models = ["icon_eu", "ecmwf_ifs"]')
    assert fetch(hill, [TODAY], lambda: at(TODAY, 23)) == []
    asked = [(query["models"], query["run"]) for query in service.asked]
    assert asked == [("icon_eu", "2025-07-27T00:00"), ("ecmwf_ifs", "2025-07-27T00:00")]
    assert clocks(hill) == [(at(TODAY), at(TODAY, 6))] * 2


def test_live_stands_in_for_a_run_that_is_late_and_the_run_is_not_backdated(service, hill):
    service.answer = lambda query: NO_RUN if "run" in query else good(query)
    (warning,) = fetch(hill, [TODAY], lambda: CUTOFF + timedelta(seconds=5))
    assert "live forecast stands in" in warning
    service.answer = good
    assert fetch(hill, [TODAY], lambda: at(TODAY, 10)) == []
    assert [available for _, available in clocks(hill)] == [CUTOFF, at(TODAY, 10)]


def test_after_the_grace_an_older_run_stands_in(service, hill):
    service.answer = lambda query: NO_RUN if query["run"].endswith("00:00") else good(query)
    (warning,) = fetch(hill, [TODAY], lambda: CUTOFF + timedelta(minutes=16))
    assert "2025-07-26 12:00 stands in" in warning
    assert clocks(hill) == [(at(TODAY, -12), at(TODAY, -6))]


def test_a_live_reply_is_known_from_its_fetch_and_holds_no_hindsight(service, hill):
    for minutes in (0, 10):
        assert fetch(hill, None, lambda minutes=minutes: at(TODAY, 7 + minutes / 60)) == []
    (rows,) = kept(hill)
    assert rows["starts_at"].min() == rows["available_at"].min() == at(TODAY, 7)


def test_a_busy_service_is_asked_again(service, hill):
    answers = [(429, "{}"), (503, "busy"), (200, made_up())]
    service.answer = lambda _: answers.pop(0)
    assert fetch(hill, [TODAY]) == []
    assert len(kept(hill)) == 1


@pytest.mark.parametrize(
    ("answer", "why", "most_requests"),
    [
        ((503, ""), "HTTP 503", 3),
        ((429, "", ("Retry-After", "7200")), "HTTP 429", 1),
        ((403, '{"reason": "Plan too low"}'), "Plan too low", 1),
        (NO_RUN, "No such run", 30),
        ((200, made_up()[:200]), "not valid JSON", 60),
        ((200, made_up(speed=None)), "every wind speed in it is null", 30),
        ((200, made_up(TODAY + 9 * DAY)), "for a later run", 30),
    ],
)
def test_a_long_backfill_gives_up_early_and_keeps_nothing_bad(
    service, hill, answer, why, most_requests
):
    service.answer = lambda _: answer
    (warning,) = fetch(hill, days_between(TODAY - 365 * DAY, TODAY))
    assert why in warning and "gave up" in warning
    assert len(service.asked) <= most_requests
    assert kept(hill) == []


def test_a_hole_in_the_archive_does_not_end_a_backfill(service, hill):
    hole = {str(day) for day in days_between(TODAY - 11 * DAY, TODAY - 2 * DAY)}
    service.answer = lambda query: NO_RUN if query["run"][:10] in hole else good(query)
    (warning,) = fetch(hill, days_between(TODAY - 20 * DAY, TODAY))
    issued = {str(issued_at.date()) for issued_at, _ in clocks(hill)}
    assert issued == {str(day) for day in days_between(TODAY - 20 * DAY, TODAY)} - hole
    assert "gave up" not in warning


@pytest.mark.parametrize(
    ("window", "days", "hour", "slept_s"),
    [
        ("Minutely", 1, 6.5, [60]),
        ("Minutely", 1, 6.9, []),  # six minutes before the issue time
        ("Hourly", 1, 6.5, []),
        ("Hourly", 2, 12, [600]),
        ("Hourly", 2, 5.4, []),  # the morning will need the quota
        ("Daily", 2, 12, []),
    ],
)
def test_a_rate_limit_is_waited_out_if_the_morning_can_spare_it(
    service, hill, window, days, hour, slept_s
):
    limit = 429, json.dumps({"reason": f"{window} API request limit exceeded."})
    service.answer = lambda query: good(query) if service.slept_s else limit
    warnings = fetch(hill, [TODAY, TODAY - DAY][:days], lambda: at(TODAY, hour))
    assert service.slept_s == slept_s and bool(warnings) != bool(slept_s)
    assert len(kept(hill)) == days * len(slept_s)


def test_a_limit_that_never_lifts_is_given_up(service, hill):
    service.answer = lambda _: (429, '{"reason": "Hourly limit"}')
    assert "gave up" in fetch(hill, [TODAY, TODAY - DAY], lambda: at(TODAY, 12))[0]
    assert sum(service.slept_s) == 3600


def test_a_partial_run_is_used_and_its_rest_is_known_from_when_it_came(service, hill):
    partial = json.loads(made_up())
    partial["hourly"]["wind_speed_100m"][30:] = [None] * 66
    service.answer = lambda q: (200, json.dumps(partial)) if "run" in q else good(q)
    (warning,) = fetch(hill, [TODAY], lambda: CUTOFF)
    assert "lacks 17 hours" in warning and "live forecast stands in" in warning
    service.answer = good
    for _ in range(2):
        assert fetch(hill, [TODAY + DAY], lambda: CUTOFF + DAY) == []
    assert [query.get("run") for query in service.asked].count("2025-07-27T00:00") == 2
    of_run = [rows for rows in kept(hill) if rows["issued_at"][0] == at(TODAY)]
    known = sorted((rows["available_at"][0], rows.height) for rows in of_run)
    assert known == [(at(TODAY, 6), 30), (CUTOFF + DAY, 96)]


@pytest.mark.parametrize(
    ("keys", "heights", "run_hour", "known_hour"),
    [
        ("", [10, 100, 200], 0, 6),
        ('models = ["icon_eu"]', [10, 80, 120, 180], 0, 6),
        ('models = ["ecmwf_ifs025"]', [10, 100], -12, -4),
        ('models = ["ecmwf_ifs025"]\ndelay_hours = 6\nheights_m = [100]', [100], 0, 6),
    ],
)
def test_each_model_has_its_heights_and_delay(
    tmp_path, service, keys, heights, run_hour, known_hour
):
    hill = project(tmp_path, HEAD + service.source + keys)
    assert fetch(hill, [TODAY]) == []
    speeds = [name for name in service.asked[0]["hourly"].split(",") if "speed" in name]
    assert speeds == [f"wind_speed_{m}m" for m in heights]
    assert clocks(hill) == [(at(TODAY, run_hour), at(TODAY, known_hour))]


def test_points_are_stored_under_their_names_however_far_they_lie(tmp_path, service, cli, sql):
    hill = project(tmp_path, HEAD + service.source + "points = { north = [53.5, 13.4] }")
    assert "ecmwf_ifs@north for hill" in fetch(hill, [TODAY])[0]  # it was answered for the farm
    service.answer = lambda query: (200, made_up(latitude=float(query["latitude"])))
    assert fetch(hill, [TODAY]) == []
    cli("ingest", "-p", tmp_path)
    models = sql(tmp_path, "SELECT DISTINCT model FROM weather ORDER BY 1")
    assert [row["model"] for row in models] == ["ecmwf_ifs", "ecmwf_ifs@north"]


def test_a_silent_service_times_out(service, hill, monkeypatch):
    monkeypatch.setattr(client, "_TIMEOUT_S", 0.05)
    service.answer = lambda query: time.sleep(0.3) or (200, "")
    assert "no reply within" in fetch(hill, [TODAY])[0]


def test_the_key_goes_in_a_header_and_nowhere_else(tmp_path, service, monkeypatch, capsys):
    hill = project(tmp_path, HEAD + service.source + 'api_key_env = "TEST_METEO_KEY"')
    assert "TEST_METEO_KEY holds no key" in fetch(hill, [TODAY])[0]
    monkeypatch.setenv("TEST_METEO_KEY", "s3cret")
    answers = [(200, made_up(echo="s3cret")), (400, '{"reason": "Invalid key s3cret"}')]
    service.answer = lambda _: answers.pop(0)
    warnings = fetch(hill, [TODAY - DAY, TODAY])
    assert service.keys == ["s3cret"] * 2 and "Invalid key" in warnings[0]
    (reply,) = tmp_path.rglob("*.json")
    assert "s3cret" not in f"{warnings}{service.asked}{capsys.readouterr()}{reply.read_text()}"


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (farm.METERED + SERVICE, "needs the position of farm 'hill'"),
        (HEAD + SERVICE + 'url = "https://archive-api.open-meteo.com"', "for a mirror only"),
        (HEAD + SERVICE + 'api_key_env = "s3cret"', "not the secret itself"),
        (HEAD + SERVICE + 'models = ["a,b"]', "not one model"),
        (HEAD + SERVICE + "reanalysis = true", "dates its own forecasts"),
        (HEAD + SERVICE + SERVICE, "its own path"),
        (HEAD + SERVICE + "points = { north = 53.5 }", "Write it like"),
        (HEAD + SERVICE + 'points = { "../up" = [53, 13] }', "cannot name a point"),
    ],
    ids=range(8),
)
def test_mistakes_show_when_the_settings_are_read(tmp_path, text, why):
    with pytest.raises(InputError, match=why) as raised:
        project(tmp_path, text)
    assert "s3cret" not in str(raised.value)


def test_a_run_buys_on_fetched_weather_though_one_model_is_down(tmp_path, service, cli, sql):
    head = HEAD + service.source + 'models = ["ecmwf_ifs", "icon_eu"]\n'
    farm.project(tmp_path, head, meter=farm.meter(farm.scada(TODAY - 3 * DAY, 3)))
    service.answer = lambda query: (503, "") if query["models"] == "icon_eu" else good(query)
    ran = cli("run", "-p", tmp_path, "--day", TODAY)
    assert ran.err.count("Warning: Open-Meteo, icon_eu") == 1
    assert [query["models"] for query in service.asked] == ["ecmwf_ifs"] + ["icon_eu"] * 3
    assert "HTTP 503" in sql(tmp_path, "FROM runs WHERE flow = 'morning'")[0]["message"]
    assert "climatology" not in sql(tmp_path, "SELECT DISTINCT method FROM forecasts")[0]["method"]
    assert pl.read_csv(tmp_path / "out" / f"purchase_{TODAY + DAY}.csv").height == 96
