"""A person changes a purchase, marks what was sent, and a later morning leaves that alone."""

from datetime import date, datetime, time

import polars as pl
import pytest

from tests import farm
from windcore.core import clock
from windcore.core.calendar import DAY
from windcore.operations.issuing import issuing
from windcore.operations.overrides import decide
from windcore.operations.project import Project
from windcore.operations.report import write_report
from windcore.store import purchases, results
from windcore.store.connection import insert
from windcore.store.input_index import Fingerprint
from windcore.store.warehouse import open_warehouse

AUTUMN, SPRING = date(2024, 10, 27), date(2024, 3, 31)
WHY = ("--reason", "A match is on")
EXPORT = 'format = "csv"\npath = "out/bid_{day}_{revision}.csv"\n'


class Desk:
    """A project whose mornings are given, since the models play no part here."""

    def __init__(self, folder, day, cli, set_clock):
        self.project = Project.load(farm.project(folder, farm.METERED, meter=pl.DataFrame()))
        self.folder, self.day, self._cli, self._set_clock = folder, day, cli, set_clock
        self.file = folder / f"out/purchase_{day}.csv"
        self.periods = pl.DataFrame(self.project.settings.calendar.periods(day).columns())

    def at(self, hour, minute=0, days_before=1):
        zone = self.project.settings.calendar.zone
        self._set_clock(datetime.combine(self.day - days_before * DAY, time(hour, minute), zone))

    def morning(self, buy_mw, wind_kw=1000.0, method="learned", notes=(), is_live=True):
        wind = self.periods.with_columns(
            method=pl.lit(method) if isinstance(method, str) else method,
            issued_at=clock.now(),
            reanalysis=False,
            capacity_kw=4000.0,
            mean_kw=wind_kw,
            quantiles_kw=[wind_kw] * 19,
        )
        curve = wind.select("starts_at", "reanalysis", method=pl.lit("curve"), power_kw="mean_kw")
        bought = self.periods.with_columns(
            buy_mwh=buy_mw / 4,
            demand_mwh=0.0,
            wind_mwh=wind_kw / 4000,
            generation_mwh=0.0,
            contracted_mwh=0.0,
            net_p10_mwh=-0.5,
            net_p90_mwh=-0.125,
        )
        forecasts, same = {"forecasts": wind, "reference_forecasts": curve}, Fingerprint("", "")
        records = [
            results.Record(("wind_forecast", "hill", self.day), same, list(notes), None, forecasts),
            results.Record(("purchase", "", self.day), same, [], None, {"purchases": bought}),
        ]
        with open_warehouse(self.folder) as warehouse:
            with issuing(self.project, warehouse, self.day) as issue, warehouse.step() as db:
                results.save(db, issue(records, is_live=is_live)[0], results.load_fingerprints(db))
            warehouse.publish()

    def settle(self, produced_kw):
        prices = {"day_ahead_eur_mwh": 50.0, "shortfall_eur_mwh": 70.0, "surplus_eur_mwh": 40.0}
        rows = self.periods.with_columns(day=self.day, farm=pl.lit("hill"))
        with open_warehouse(self.folder) as warehouse:
            with warehouse.step() as db:
                insert(db, "production", rows.with_columns(produced_kw=produced_kw))
                insert(db, "accounts", rows.with_columns(**prices))
            warehouse.publish()

    def purchase(self, *arguments, status=0):
        return self._cli("purchase", "-p", self.folder, *arguments, status=status)

    def rows(self, query):
        return farm.results(self.folder, [f"({query})"])[f"({query})"]

    def states(self):
        return self.rows("SELECT DISTINCT revision, is_current, went_out FROM purchase_revisions")

    def buy_mw(self):
        return pl.read_csv(self.file, infer_schema_length=None)["buy_mw"].to_list()

    def everything(self):
        files = (self.folder / "warehouse.duckdb", *self.folder.glob("out/**/*.csv"))
        return {path: path.read_bytes() for path in files}


@pytest.fixture
def desk(tmp_path, cli, set_clock, monkeypatch, request):
    monkeypatch.setattr(decide, "write_report", lambda *_: None)  # slow, so one test has it
    desk = Desk(tmp_path, getattr(request, "param", AUTUMN), cli, set_clock)
    desk.at(8, 30)
    desk.morning(-1.0)
    desk.at(8, 45)
    return desk


def test_an_override_is_a_revision_in_the_file_and_the_report(desk, monkeypatch):
    monkeypatch.setattr(decide, "write_report", write_report)
    first = desk.file.read_bytes()
    assert first.decode().splitlines()[:2] == [
        "starts_at,ends_at,buy_mw,buy_mwh,demand_mwh,wind_mwh,generation_mwh,"
        "revision,net_p10_mwh,net_p90_mwh,quality,contracted_mwh",
        "2024-10-27T00:00:00+02:00,2024-10-27T00:15:00+02:00,-1,-0.25,0,0.25,0,"
        "1,-0.5,-0.125,normal,0",
    ]
    settings = desk.folder / "windcore.toml"
    settings.write_text(f"{settings.read_text()}\n[[export]]\n{EXPORT}")
    changes = ("--set", "02:00B-03:00=2", "--add", "23:45=-0.55")
    ran = desk.purchase(*changes, "--reason", "<b>ice</b>", "--by", "Ana")
    assert desk.buy_mw() == [-1] * 12 + [2] * 4 + [-1] * 83 + [-1.55]
    assert "02:00B 03:00 -1.000 2.000 3.000" in " ".join(ran.out.split())
    assert "changes 5 of 100 periods from revision 1" in ran.out and "lots" in ran.err
    assert desk.states() == [(1, False, False), (2, True, True)]
    assert (desk.file.parent / f"superseded/{desk.file.stem}_revision_1.csv").read_bytes() == first
    assert "-1.55" in (desk.folder / f"out/bid_{AUTUMN}_2.csv").read_text()
    report = (desk.folder / f"out/report_{AUTUMN}.html").read_text()
    assert "Overridden by Ana.</b> &lt;b&gt;ice" in report and "current, went out" in report


def test_what_was_submitted_is_scored_and_settled_with_its_own_forecast(desk):
    desk.at(10)
    assert "keeps to revision 1" in desk.purchase("--set", "12:00-13:00=-2", *WHY).out
    desk.morning(-1.0)
    assert desk.states() == [(1, False, True), (2, True, False)]
    desk.morning(-3.0, wind_kw=3000.0)
    assert desk.states() == [(1, False, True), (2, True, False), (3, False, False)]
    assert desk.rows("SELECT kind FROM problems WHERE mended_at IS NULL") == [("held",)]
    desk.purchase("--submitted")
    assert desk.rows("SELECT kind FROM problems WHERE mended_at IS NULL") == []
    desk.settle(produced_kw=2000.0)
    scores = "SELECT method, periods, nmbe_pct FROM forecast_scores"
    assert desk.rows(scores) == [("curve", 100, 25), ("issued", 100, 25)]
    assert desk.rows("SELECT sum(bought_mwh) FROM settlements") == [(-26,)]
    # The morning would have left 1 MWh unsold, at 10 EUR/MWh under the day-ahead price.
    paid = "SELECT revision, went_out, changed_periods, net_change_mwh, saved_eur FROM overrides"
    assert desk.rows(paid) == [(2, True, 4, -1, 10)]

    desk.purchase("--revision", 3, "--submitted")
    assert desk.buy_mw() == [-3] * 100
    assert desk.rows(scores) == [("curve", 100, -25), ("issued", 100, -25)]
    desk.purchase("--add", "12:00=1", *WHY, "--submitted")
    assert desk.rows(scores) == [("curve", 100, -25), ("issued", 100, -25)]
    assert desk.rows(paid) == [(2, False, 4, -1, 10), (4, True, 1, 0.25, 5)]


def test_a_morning_in_time_does_not_replace_what_was_submitted(desk, cli):
    desk.purchase("--submitted")
    sent = desk.file.read_bytes()
    desk.morning(-2.0)
    assert desk.file.read_bytes() == sent
    assert desk.states() == [(1, True, True), (2, False, False)]
    desk.at(9, 30)
    status = cli("status", "-p", desk.folder).out
    assert "is there (revision 1" in status and "--revision 2" in status


def test_an_edit_starts_from_its_own_revision_and_closes_its_problem(desk):
    desk.file.write_text(desk.file.read_text().replace(",-1,-0.25,", ",-1,0.5,", 1))
    desk.morning(-2.0)
    [copy] = desk.folder.glob("out/superseded/*_edited_*")
    [(advice,)] = desk.rows("SELECT message FROM problems")
    assert f"--file {copy.relative_to(desk.folder)}" in advice
    assert "starts from revision 1" in desk.purchase("--file", copy, *WHY).err
    assert desk.buy_mw() == [2] + [-1] * 99
    assert desk.rows("FROM problems WHERE acknowledged_at IS NULL") == []


@pytest.mark.parametrize("desk", [SPRING, AUTUMN], indirect=True)
def test_a_spreadsheet_may_drop_the_offsets(desk):
    local = desk.periods["starts_at"].dt.convert_time_zone("Europe/Paris")
    lines = [f"{start:%d/%m/%Y %H:%M};{n},5" for n, start in enumerate(local)]
    desk.file.write_text("\r\n".join(["\ufeffstarts_at;buy_mw", *lines, ";", "Total;3"]))
    assert desk.purchase("--file", desk.file, *WHY).err == ""
    assert desk.buy_mw() == [n + 0.5 for n in range(92 if desk.day == SPRING else 100)]


def test_bad_input_changes_nothing(desk):
    before, path = desk.everything(), desk.folder / "mine.csv"
    head, first, *rest = desk.file.read_text().splitlines()
    for lines, said in (
        (rest, "no amount for 1 of 100 periods (00:00)"),
        ([first, first, *rest], "line 3: 2024-10-27 00:00+02:00 comes a second time"),
        ([first.replace("10-27", "10-29"), *rest], "line 2: no period"),
        ([first.replace("-1,-0.25", "2,2"), *rest], "disagree"),
        ([first.replace("-1,-0.25", "two,-0.25"), *rest], "buy_mw is 'two'"),
        ([first.replace("-1,-0.25", ",-0.25"), *rest], "buy_mw is empty"),
        ([first, *rest], "nothing to store"),
    ):
        path.write_text("\n".join([head, *lines]))
        assert said in desk.purchase("--file", path, *WHY, status=2).err
    for arguments, said in (
        (("--set", "12:00=1"), "--reason"),
        (("--set", "02:15=1", *WHY), "02:15A"),
        (("--set", "12:10=1", *WHY), "Try 12:00 or 12:15"),
        (("--set", "13:00-12:00=1", *WHY), "holds no period"),
        (("--set", "12:00=1,5", *WHY), "decimal point"),
        (("--set", "12:00-13:00=1", "--add", "12:45=1", *WHY), "both change 12:45"),
        (("--revision", 2, "--submitted"), "no revision 2"),
        (("--delivery-day", SPRING), "no purchase for 2024-03-31"),
    ):
        assert said in desk.purchase(*arguments, status=2).err
    desk.at(8, days_before=0)
    assert "add --delivery-day" in desk.purchase("--submitted", status=2).err
    assert desk.everything() == before


def test_periods_with_no_purchase_must_be_filled(desk):
    desk.morning(float("nan"))
    assert "96 of 100" in desk.purchase("--set", "0:00-1:00=1", *WHY, status=2).err
    desk.purchase("--set", "0:00-24:00=1", *WHY)
    assert desk.buy_mw() == [1] * 100


def test_an_override_makes_a_backtest_a_record(tmp_path, cli, set_clock):
    desk = Desk(tmp_path, SPRING, cli, set_clock)
    desk.at(12, days_before=-5)
    desk.morning(-1.0, is_live=False)
    desk.purchase("--delivery-day", SPRING, "--set", "1:45-3:15=0", *WHY)
    assert desk.rows("SELECT in_hindsight, went_out, changed_periods FROM overrides") == [
        (True, False, 2)
    ]
    with open_warehouse(tmp_path) as warehouse:
        assert purchases.is_record(warehouse.db, SPRING)


def test_the_flag_tells_climatology_and_other_fallbacks(desk):
    methods = pl.Series(["learned+carried"] * 98 + ["climatology"] * 2)
    desk.morning(-1.0, method=methods, notes=["98 of 100 periods use a carried run"])
    assert pl.read_csv(desk.file)["quality"].to_list() == ["fallback"] * 98 + ["climatology"] * 2
