"""What a backfill redoes and leaves alone, and what Prefect and a webhook learn of a run."""

import json
from datetime import date

import duckdb
import polars as pl
import pytest
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter

from tests import farm
from tests.farm import at, during
from tests.processes import (
    DAYS,
    backfill,
    clean_run,
    copy_of_clean_run,
    dale_meter,
    outputs,
    portfolio,
    web_server,
)
from windcore.settings.load import load_settings
from windcore.steps import night, wind
from windcore_flows import pipeline
from windcore_flows.runtime.served_flow import on_a_server
from windcore_flows.runtime.work import Work


@pytest.fixture
def computed(monkeypatch):
    """The name of each job that is computed from now on."""
    clean_run()
    labels, compute = [], Work._compute

    def noting(self, job, used):
        labels.append(f"{job.name} {job.farm}")
        return compute(self, job, used)

    monkeypatch.setattr(Work, "_compute", noting)
    return labels


def farms_in(labels):
    return {"hill", "dale"} & {word for label in labels for word in label.split()}


def jobs_of(name, labels):
    return {label.split()[0] for label in labels if name in label.split()}


def halve_meter(folder, name, rows, day):
    lower = farm.edited(rows, during(at(day, 12), at(day, 18)), power_kw=pl.col("power_kw") / 2)
    farm.write(folder / "inbox" / name / "a.csv", lower)


def test_a_backfill_resumes_where_it_stopped(tmp_path, cli, monkeypatch):
    expected, folder, real = outputs(clean_run()), portfolio(tmp_path), wind.wind_forecast

    def interrupted(site, first, day, given):
        if day == DAYS[4]:  # in the morning of the fourth day
            raise KeyboardInterrupt
        return real(site, first, day, given)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(wind, "wind_forecast", interrupted)
        pipeline.backfill(str(folder), DAYS[0], DAYS[-1])
    assert f"Ran {len(DAYS) - 3} day(s); 3 were up to date." in cli(*backfill(folder)).out
    assert outputs(folder) == expected


def test_only_what_a_change_touches_is_redone(tmp_path, cli, computed):
    folder = copy_of_clean_run(tmp_path)
    assert "Ran 0 day(s)" in cli(*backfill(folder)).out and not computed

    halve_meter(folder, "dale_meter", dale_meter(), DAYS[-2])
    assert "Ran 1 day(s)" in cli(*backfill(folder)).out
    assert farms_in(computed) == {"dale"}
    revised = outputs(folder)
    assert revised != outputs(clean_run())

    computed.clear()
    settings = folder / "windcore.toml"
    settings.write_text(settings.read_text().replace("= 4000", "= 4100", 1))
    assert "Ran 2 day(s)" in cli(*backfill(folder, last=DAYS[1])).out
    assert {"night", "wind_forecast"} <= jobs_of("hill", computed)
    # These days' fits have been dropped. Only those that the purchase reads are made again.
    assert jobs_of("dale", computed) == {"yardsticks", "wind_model"}


def test_a_backfill_of_one_farm_touches_no_other(tmp_path, cli, computed):
    folder = copy_of_clean_run(tmp_path)
    last_day = backfill(folder, first=DAYS[-1])

    def forecasts(name):
        return farm.results(folder, ["forecasts"], f"farm = '{name}'")

    assert "'dale'" in cli(*last_day, "--farm", "dael", status=2).err.partition(".")[2]
    cli(*last_day, "--farm", "dale", "--force")
    assert farms_in(computed) == {"dale"}
    assert outputs(folder) == outputs(clean_run())

    hill, dale = forecasts("hill"), forecasts("dale")
    halve_meter(folder, "meter", farm.meter(farm.scada()), DAYS[-2])
    halve_meter(folder, "dale_meter", dale_meter(), DAYS[-2])
    for flags in ([], ["--force"]):
        computed.clear()
        cli(*last_day, "--farm", "dale", *flags)
        assert farms_in(computed) == {"dale"}
        assert forecasts("hill") == hill and forecasts("dale") != dale

    # The purchase follows once the last farm is up to date.
    bought = farm.results(folder, ["purchases"])
    assert bought == farm.results(clean_run(), ["purchases"])
    computed.clear()
    cli(*last_day, "--farm", "hill")
    assert farms_in(computed) == {"hill"}
    assert farm.results(folder, ["purchases"]) != bought
    assert "Ran 0 day(s)" in cli(*last_day).out


def test_old_fits_are_dropped_and_made_again_when_needed(tmp_path, cli, computed):
    folder = copy_of_clean_run(tmp_path)
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as db:
        kept = db.sql("SELECT day FROM store.jobs WHERE name = 'wind_model' AND farm = 'hill'")
        assert sorted(day for (day,) in kept.fetchall()) == DAYS[-3:]
    cli("run", "-p", folder, "--day", DAYS[0])
    assert "power_models" not in jobs_of("hill", computed)  # its night still stands
    cli(*backfill(folder, last=DAYS[0]), "--force")
    assert {"wind_model", "power_models"} <= jobs_of("hill", computed)
    assert outputs(folder) == outputs(clean_run())


def test_a_run_has_a_readable_name_and_a_summary(tmp_path):
    folder = str(farm.project(tmp_path, farm.METERED))
    calendar = load_settings(tmp_path).calendar

    def seen(state):
        run_id = state.state_details.flow_run_id
        with on_a_server(), get_client(sync_client=True) as client:
            of_run = ArtifactFilter(flow_run_id={"any_": [run_id]}, key={"any_": ["summary"]})
            [summary] = client.read_artifacts(artifact_filter=of_run)
            rows = [(row["part"], row["day"]) for row in json.loads(summary.data)]
            return client.read_flow_run(run_id).name, sorted(rows)

    day = date(2024, 3, 5)
    both = [("morning", "2024-03-05"), ("nightly", "2024-03-05")]
    assert seen(pipeline.run(folder, day, return_state=True)) == ("run 2024-03-05", both)
    assert seen(pipeline.backfill(folder, day, day, return_state=True)) == (
        "backfill 2024-03-05 to 2024-03-05",
        both,
    )
    earlier = calendar.today()
    scheduled = seen(pipeline.morning(folder, return_state=True))
    assert scheduled in [
        (f"morning {d}", [("morning", str(d))]) for d in (earlier, calendar.today())
    ]


def test_a_failed_run_reaches_the_webhook_once(tmp_path, cli, monkeypatch):
    farm.project(tmp_path, farm.METERED, meter=farm.meter(farm.scada()))
    monkeypatch.setattr(night, "estimate_curtailment", lambda *_: 1 / 0)
    with web_server(200) as (url, received):
        monkeypatch.setenv("WINDCORE_WEBHOOK_URL", url)
        cli("run", "-p", tmp_path, "--day", DAYS[0], status=1)
        cli(*backfill(tmp_path, last=DAYS[0]), status=1)
    assert len(received) == 2
    for body in received:
        [failure] = [event for event in json.loads(body)["events"] if event["kind"] == "failed"]
        assert "ZeroDivisionError" in failure["message"] and failure["day"] == str(DAYS[0])


def test_no_morning_has_to_make_a_new_months_fits(tmp_path, computed):
    start, days = date(2024, 1, 1), 64
    files = {"meter": farm.meter(farm.scada(start, days)), "demand": farm.demand(start, days)}
    folder = str(farm.project(tmp_path, farm.METERED, weather=farm.weather(start, days), **files))
    fits = {"wind_model hill", "demand_model "}
    pipeline.morning(folder, date(2024, 2, 29))
    for day in (date(2024, 3, 1), date(2024, 3, 2)):
        computed.clear()
        pipeline.nightly(folder, day)
        assert fits & set(computed) == (fits if day.day == 2 else set())
        computed.clear()
        pipeline.morning(folder, day)
        assert sorted(computed) == ["demand_forecast ", "purchase ", "wind_forecast hill"]
