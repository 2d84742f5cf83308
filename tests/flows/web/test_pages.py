import json
import re
import shutil
import socket
import threading
from contextlib import contextmanager
from datetime import date

import httpx
import numpy as np
import polars as pl
import pytest
import uvicorn

import windcore
from tests import farm
from tests.browser import await_charts, chromium, opened, traces
from tests.calibration.test_cp import PUBLISHED
from tests.processes import wait_until
from windcore.core.calendar import DAY
from windcore.operations import report
from windcore.operations.project import Project
from windcore.report.plots import band
from windcore.store.connection import connect
from windcore_flows import pipeline
from windcore_flows.web.app import create_app

# Tomorrow has 25 hours.
START, TODAY = date(2024, 10, 10), date(2024, 10, 26)
HILL, T1 = "<b>hill</b> & dale", '</script><a href="x">T1</a>'
REASON = "<img src=x onerror=window.ran=1>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    span = farm.at(TODAY - DAY, 9), farm.at(TODAY - DAY, 13)
    scada = farm.capped(farm.scada(START, 17, (T1, "T2")), farm.during(*span), 100)
    prices = pl.DataFrame({"time": farm.times(START, 19, "1h")}).with_columns(
        day_ahead_eur_mwh=50.0, shortfall_eur_mwh=80.0, surplus_eur_mwh=30.0
    )
    made = farm.project(
        tmp_path_factory.mktemp("pages"),
        scada=scada,
        weather=farm.weather(START, 16),  # today's run is missing
        demand=farm.demand(START, 17),
        orders=farm.orders((*span, 200), reason=REASON),
        prices=prices,
    )
    settings = made / "windcore.toml"
    settings.write_text(
        settings.read_text().replace('"hill"', f"'{HILL}'").replace('"T1"', f"'{T1}'")
    )
    pipeline.morning(str(made), TODAY - 2 * DAY)
    pipeline.run(str(made), TODAY)
    return made


@pytest.fixture(scope="module")
def browser(folder):  # after the flows, which cannot run inside Playwright's event loop
    with chromium() as launched:
        yield launched


@contextmanager
def serving(folder):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(folder), log_level="critical"))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_until(lambda: server.started, "the server")
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        finally:
            server.should_exit = True
            thread.join()


def assert_names_stayed_text(page):
    assert not page.locator('a[href="x"], svg a, img, main b:text-is("hill")').count()
    assert page.evaluate("window.ran") is None


@pytest.mark.parametrize("width", [1280, 360])
def test_the_mornings_report_shows_the_warehouses_figures(folder, browser, width):
    project, tomorrow = windcore.open_project(folder), TODAY + DAY
    buy_mwh = project.sql("FROM purchases WHERE delivery_day = ? ORDER BY 2", [tomorrow])["buy_mwh"]
    with opened(browser, (folder / "out" / f"report_{tomorrow}.html").as_uri(), width) as page:
        assert page.inner_text("h1") == "Purchase for Sunday 27 October 2024"
        assert page.inner_text(".lead b") == f"{buy_mwh.sum():.1f}"
        sums = re.findall(r"[\d.]+", " ".join(page.locator(".tiles b, .sum b").all_inner_texts()))
        buy, demand, wind, _, need, more = map(float, sums)
        assert (demand - wind, more) == pytest.approx((need, abs(buy - need)))
        assert f"Fallback, {HILL}" in page.inner_text(".notice.warning")
        assert page.locator("[data-state=drawn]").count() == 9
        assert page.locator(".chart .xtitle").count() == page.locator(".chart .ytitle").count() == 9

        bought = traces(page, "The purchase in each period")["Buy"]
        assert bought["y"] == pytest.approx(list(4 * buy_mwh), abs=0.005)
        assert len(set(bought["x"])) == 100
        assert (bought["x"][0], bought["x"][12]) == (
            "Sun 27 Oct, 00:00 CEST",
            "Sun 27 Oct, 02:00 CET",
        )
        assert {"Demand", "10 to 90 %"} <= set(traces(page, "The wind forecast"))
        assert {"Curtailed", "Normal", "GP, 95 % band"} <= set(traces(page, "Power curve of T2"))
        assert {"Curtailed", "Normal", "95 % band"} <= set(traces(page, "The band of"))
        lost_mwh = project.sql("FROM curtailment_events WHERE evidence = 'order'")["lost_mwh"][0]
        assert f"{lost_mwh:.2f}" in page.inner_text("#events")
        saved_eur = project.view("monthly_savings")["saved_eur"][0]
        assert f"{abs(saved_eur):,.0f}" in page.inner_text(".tiles .card:has-text('Saved')")

        assert REASON in page.inner_text("#events") and T1 in page.inner_text("#turbines")
        assert page.get_by_role("img", name="μ").locator(".legendtext").text_content() == HILL
        assert_names_stayed_text(page)

        assert not page.is_visible("#hours")
        page.emulate_media(media="print")
        assert page.is_visible("#hours")
        page.emulate_media(media="screen")


def test_without_scripts_every_period_can_be_read(folder, browser):
    buy_mwh = windcore.open_project(folder).purchases(first_day=TODAY + DAY)["buy_mwh"]
    page = browser.new_page(java_script_enabled=False)
    page.goto((folder / "out" / f"report_{TODAY + DAY}.html").as_uri())
    assert page.is_visible("#hours") and not page.locator(".chart:visible").count()
    rows = [line.split("\t") for line in page.inner_text("#hours").strip().splitlines()[-25:]]
    stills = page.locator(".still:visible")
    assert stills.count() == 3 and "Purchase (MW)" in stills.first.inner_text()
    page.close()
    assert [row[0] for row in rows[2:4]] == ["02:00 CEST", "02:00 CET"]
    assert [float(mw) for row in rows for mw in row[1:5]] == pytest.approx(list(4 * buy_mwh))


def test_the_dashboard_leads_to_a_turbine_a_day_and_downloads(folder, browser):
    with serving(folder) as address, opened(browser, address) as page:
        assert "This is an old purchase" in page.inner_text(".notice.alarm")
        links = page.locator("a.download").evaluate_all("(all) => all.map((a) => a.href)")
        with page.expect_navigation():
            page.select_option("[name=turbine]", T1)
        await_charts(page)
        assert page.inner_text("h1") == f"Turbine {T1}"
        assert re.search(r"Curtailed by order\s+4\.0", page.inner_text("#losses"))
        days = " ".join(page.inner_text("#days").split())
        assert f"Fri 25 Oct 11:00–15:00 Curtailed by order {REASON} 4.0" in days
        assert len(traces(page, "power through time")["Curtailed"]["x"]) == 24
        assert_names_stayed_text(page)
        links += page.locator("a.download").evaluate_all("(all) => all.map((a) => a.href)")
        assert len(links) == 11
        for link in links:
            reply = httpx.get(link, timeout=60, trust_env=False)
            assert reply.status_code == 200, link
            assert (len(reply.text.splitlines()) > 1) == ("other_losses" not in link), link

        page.select_option("[name=turbine]", "")
        page.wait_for_selector("#turbines")
        page.fill("[name=day]", str(TODAY - 2 * DAY))
        page.click("button")
        page.wait_for_selector("h1:has-text('Friday 25 October')")


def test_the_dashboard_leads_to_the_month(folder, browser):
    [month] = windcore.open_project(folder).view("farm_months").to_dicts()
    with serving(folder) as address, opened(browser, address, 360) as page:
        with page.expect_navigation():
            page.click("#months a")
        await_charts(page)
        assert "Partial month. 1 of its 31 days" in page.inner_text(".notice.warning")
        drawn = traces(page, "The waterfall of")
        assert drawn["Energy"]["y"] == ["Potential production", "Actual production"]
        assert drawn["Lost"]["base"][-1] == pytest.approx(month["actual_mwh"], abs=0.005)
        assert f"{month['potential_mwh']:.2f}" in page.inner_text(".waterfall")
        assert T1 in page.inner_text(".turbines")
        assert_names_stayed_text(page)
        link = page.locator("a.download").first.evaluate("(a) => a.href")
        assert ",potential," in httpx.get(link, timeout=60, trust_env=False).text


def test_the_report_of_a_month_never_run_says_so(folder, cli, tmp_path):
    cli("report", "-p", folder, "--month", "2024-09", "--out", tmp_path)
    assert "No day of this month has been run" in (tmp_path / "month_2024-09.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("?day=soon", "is not a date"),
        ("?farm=<i>", "no farm &#39;&lt;i&gt;"),
        ("?turbine=T2", "farm"),
        ("month?month=2024-13", "is not a month"),
    ],
)
def test_a_wrong_choice_says_what_is_wrong(folder, query, words):
    with serving(folder) as address:
        reply = httpx.get(address + query, timeout=60, trust_env=False)
    assert reply.status_code == 422 and words in reply.text


def test_an_empty_project_says_what_to_do(tmp_path, cli, browser):
    cli("init", tmp_path)
    cli("report", "-p", tmp_path, "--out", tmp_path / "r.html")
    with serving(tmp_path) as address:
        for url in (address, (tmp_path / "r.html").as_uri()):
            with opened(browser, url) as page:
                assert "windcore run" in page.inner_text(".notice.alarm")
                assert "All clear" not in page.inner_text("main")


def test_a_report_replaces_no_other_kind_of_file(folder, cli):
    cli("report", "-p", folder, "--out", folder / "windcore.toml", status=2)
    assert "Friday 25 October" in (folder / "out" / "report_2024-10-25.html").read_text("utf-8")


@pytest.fixture
def page_after(folder, tmp_path):
    """Give the HTML of a morning, once a copy of the warehouse has been changed."""

    def change(statements, day=TODAY, more_settings="", **chosen):
        settings = (folder / "windcore.toml").read_text() + more_settings
        (tmp_path / "windcore.toml").write_text(settings)
        shutil.copyfile(folder / "warehouse.duckdb", tmp_path / "warehouse.duckdb")
        with connect(tmp_path / "warehouse.duckdb") as db:
            db.execute(statements)
        _, html = report.page(Project.load(tmp_path), day, **chosen, is_served=True)
        return " ".join(html.split())

    return change


def drawn(html, about):
    figure = re.search(f'aria-label="{about}"></div><script[^>]*>(.*?)</script>', html)[1]
    return {trace["name"]: trace["y"] for trace in json.loads(figure)["data"]}


def test_a_producer_sees_a_sale(page_after):
    html = page_after("UPDATE store.purchases SET demand_mwh = 0, wind_mwh = 1, buy_mwh = -0.75")
    assert "<h1>Sale for" in html and "<span>To sell</span><b>75.0</b>" in html
    assert "comes to <b>100.0 MWh</b>. The sale is <b>25.0 MWh less</b>" in html
    assert drawn(html, "The purchase in each period") == {
        "Sell": [3] * 100,
        "Expected supply": [4] * 100,
    }


@pytest.mark.parametrize(("where", "count"), [("true", 100), ("minute(starts_at) = 0", 25)])
def test_unknown_periods_give_no_total(page_after, where, count):
    html = page_after(f"UPDATE store.purchases SET demand_mwh = NULL, buy_mwh = NULL WHERE {where}")
    assert f"{count} of the 100 periods have no purchase" in html
    assert "<span>To buy</span><b>–</b>" in html and 'class="sum"' not in html


def test_a_late_revision_is_compared_with_the_one_that_went_out(page_after):
    html = page_after("""
        INSERT INTO store.purchases SELECT p.* REPLACE (
            n AS revision, buy_mwh - n * (starts_at < '2024-10-26 23:00Z')::INTEGER AS buy_mwh
        ) FROM store.purchases AS p, range(2, 4) r(n);
        INSERT INTO store.purchase_revisions
        SELECT day, n, now(), true, false, farms, volumes
        FROM store.purchase_revisions, range(2, 4) r(n)
    """)
    assert "Revision 3 changes 4 of 100 periods from revision 1, and buys 12.0 MWh less." in html
    assert "It came after the issue time" in html


def test_many_fallbacks_do_not_fold_a_failure_away(page_after):
    html = page_after("""
        UPDATE store.jobs SET notes = ['a', 'b', 'c', 'd', 'e'] WHERE name = 'purchase';
        UPDATE store.runs SET status = 'failed', message = 'disk full' WHERE flow = 'morning'
    """)
    assert html.index("failed: disk full") < html.index("Fallback") < html.index("<details")


def test_one_farms_gap_leaves_the_others_compared(page_after):
    about = "Recent forecasts and production"
    alone = drawn(page_after("SELECT 1"), about)
    html = page_after(
        "INSERT INTO store.forecasts SELECT * REPLACE ('silent' AS farm) FROM store.forecasts"
    )
    assert any(alone["Produced"]) and any(alone["Forecast"]) and drawn(html, about) == alone
    assert "left out of the forecast too: silent." in html


def test_unknown_losses_are_not_shown_as_none(page_after):
    html = page_after("""
        DELETE FROM store.curtailed_energy WHERE turbine <> 'T2';
        UPDATE store.data_quality SET usable_pct = 0 WHERE turbine <> 'T2';
        UPDATE store.curtailed_energy SET lost_mwh = if(minute(starts_at) = 0, NULL, 0.1)
    """)
    table = html[html.index('id="turbines"') :].partition("</table>")[0]
    lost = re.findall(r"<td><b>(.*?)</b>", table)
    assert lost == ['2.0 <span class="flag">partly unknown</span>', "–"]


def test_the_operators_own_order_is_not_named_as_the_grids(page_after):
    own = """
        INSERT INTO store.orders SELECT * REPLACE ('noise' AS cause, 'night mode' AS reason)
        FROM store.orders;
        UPDATE store.event_parts SET deducted_mwh = 1.25;
        UPDATE store.operating_states SET evidence = 'own_limit'
        WHERE evidence = 'order' AND hour(starts_at) = 12;
        INSERT INTO store.other_losses
        SELECT DISTINCT farm, day, turbine, 'noise', 1, 0.5 FROM store.curtailed_energy
    """
    html = page_after(own)
    assert "night mode" not in html and "after 1.25 for own limits" in html
    html = page_after(own, farm=HILL, turbine="T2")
    assert html.count("night mode") == 1
    assert '14:00–15:00</small></td> <td class="words">Own limit: noise<small>night mode' in html


def test_the_farms_band_holds_its_true_curve(page_after):
    lines = drawn(page_after("SELECT 1"), 'The band of [^"]*')
    curve, edges = lines["Fitted curve"], lines["95 % band"][:-1]
    low, high = edges[: len(curve)], edges[: len(curve) - 1 : -1]
    at_8_ms = 32
    assert (
        low[at_8_ms]
        < 2 * 0.9 * farm.CURVE.at(np.array([8.0]))[0]
        < high[at_8_ms]
        < 1.5 * low[at_8_ms]
    )
    assert set(lines["Curtailed"]) == {200}


def test_a_fleets_page_says_that_it_lists_only_its_worst_turbines(page_after):
    html = page_after(
        "INSERT INTO store.data_quality SELECT q.* REPLACE ('a' AS farm, n::VARCHAR AS turbine) "
        "FROM store.data_quality AS q, range(40) r(n) WHERE turbine = 'T2'",
        more_settings='[[farm]]\nid = "a"\ncapacity_kw = 1000\n',
    )
    assert html.count('<td class="causes">') == 30 and "The first 30 of 42." in html
    assert html.count("<span>Curtailed by order") == 2


def test_a_turbines_page_names_the_signal_that_cp_lacks(page_after):
    html = page_after("SELECT 1", farm=HILL, turbine="T2")
    assert "There is no Cp fit: The SCADA that was fitted has no rotor speed." in html
    assert "<code>columns = { rotor_speed_rpm = " in html and "Cp baseline" not in html


def test_a_cp_fit_is_drawn_with_its_bounds_and_its_drift(page_after):
    fitted = f"""
        UPDATE store.power_models SET parameters = '{PUBLISHED.to_json()}',
            note = 'on a bound: C8 (lower)' WHERE model = 'cp';
        UPDATE store.turbine_health SET cp_hours = 144, vs_cp_baseline_pct = -6.2, cp_drift = true
        WHERE turbine = 'T2';
        INSERT INTO store.expected_power BY NAME
        SELECT farm, day, turbine, starts_at, ends_at, state, 7 AS tip_speed_ratio,
            5 AS pitch_deg, 500 AS power_kw, if(state = 'normal', 0.37, 0.1) AS measured_cp
        FROM store.operating_states WHERE state IN ('normal', 'curtailed')
    """
    html = page_after(fitted, farm=HILL, turbine="T2")
    lines = drawn(html, "The turbine&#39;s Cp against tip-speed ratio")
    assert {name: set(cp) for name, cp in lines.items()} == {
        "Pitch 2 to 6°": {0.37},
        "Fit at 5°": {0.391},
    }
    assert "The fit is on a bound: C8 (lower)." in html and "it makes 6.2 % less" in html
    assert page_after(fitted).count('<span class="flag">Cp drift</span>') == 1


def test_curves_outlast_a_missed_night(page_after):
    assert "GP" in drawn(page_after("SELECT 1", TODAY + DAY), "Power curve of T2")


def test_the_gps_band_holds_most_normal_intervals(folder):
    project = windcore.open_project(folder)
    curve = project.sql("FROM gp_curves WHERE turbine = 'T2' ORDER BY wind_speed_ms")
    rows = farm.scada(START, 17, (T1, "T2")).filter(turbine="T2")
    low, high = (
        np.interp(rows["wind_speed_ms"], curve["wind_speed_ms"], curve[edge])
        for edge in ("low_kw", "high_kw")
    )
    assert 0.9 < rows["power_kw"].is_between(pl.Series(low), pl.Series(high)).mean() < 0.998


def test_a_band_does_not_bridge_a_gap():
    shape = band("", "abcd", [1, 1, None, 2], [3, 4, 5, 6])
    assert shape["x"] == ["a", "b", "b", "a", None, "d", "d", None]
    assert shape["y"] == [1, 1, 4, 3, None, 2, 6, None]
