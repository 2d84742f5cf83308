import io
import json
import re
import shlex
from contextlib import redirect_stdout
from importlib.resources import files
from pathlib import Path

import polars as pl
import pytest

import windcore
from windcore.operations.demo.project import FAULT_FACTOR, true_losses_mwh
from windcore_flows.cli.main import main


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's folder and what it printed. It is built once, so tests must only read it."""
    folder = tmp_path_factory.mktemp("demo") / "my demo"
    with redirect_stdout(io.StringIO()) as out, pytest.raises(SystemExit) as ended:
        main(["demo", str(folder)])
    assert ended.value.code == 0
    return folder, out.getvalue()


def test_the_demo_runs_a_week_and_its_suggestions_work(demo, cli, sql):
    folder, out = demo
    assert "Made up" in out and "reanalysis" in out
    suggested = [line for line in out.splitlines() if line.strip().startswith("windcore sql")]
    assert len(suggested) == 2
    for line in suggested:
        assert len(cli(*shlex.split(line)[1:]).out.splitlines()) > 3

    scores = "SELECT count(*) AS days, bool_and(reanalysis) AS flagged FROM forecast_scores"
    assert sql(folder, f"{scores} WHERE method = 'issued'") == [{"days": 7, "flagged": True}]
    assert sql(folder, "SELECT count(regret_eur) AS n FROM settlements") == [{"n": 7 * 96}]
    events = sql(
        folder,
        "SELECT sum(lost_mwh) AS mwh FROM curtailed_energy WHERE evidence = 'order' "
        "GROUP BY day ORDER BY day",
    )
    assert [event["mwh"] for event in events] == pytest.approx(true_losses_mwh(), rel=0.1)


def test_the_report_shows_the_fault_being_noticed_and_followed(demo, sql):
    folder, _ = demo
    kept = "SELECT energy_mwh / (energy_mwh - change_mwh) AS kept FROM forecast_adjustments"
    followed = sql(folder, f"{kept} WHERE step = 'state' AND delivery_day >= '2015-11-18'")
    assert [row["kept"] for row in followed] == pytest.approx([FAULT_FACTOR] * 4, abs=0.03)
    assert sql(folder, "SELECT kind FROM problems") == [{"kind": "farm_state"}]
    report = (folder / "out/report_2015-11-21.html").read_text(encoding="utf-8")
    assert "of its usual output since 16 November" in report and "All clear" not in report


def test_the_examples_agree_with_the_demo(demo, cli):
    folder, _ = demo
    project = windcore.open_project(folder)

    def example(name):
        return json.loads(cli("sql", "-p", folder, "--format", "json", "--example", name).out)

    (invoice,) = example("curtailment_to_invoice")
    assert invoice["at_turbines_mwh"] == pytest.approx(sum(true_losses_mwh()), rel=0.1)
    causes = {row["cause"]: row["lost_mwh"] for row in example("losses_by_cause")}
    assert causes["curtailment_order"] == pytest.approx(sum(true_losses_mwh()), rel=0.1)

    quarters = project.purchases(first_day="2015-11-21")["buy_mwh"].to_numpy()
    hours = [row["buy_mwh"] for row in example("purchase_by_hour")]
    assert hours == pytest.approx(list(quarters.reshape(24, -1).sum(axis=1)))

    scores = project.view("monthly_forecast_scores")
    nmae_pct = dict(scores.select("method", "nmae_pct").iter_rows())
    (curve,) = (row for row in example("forecast_skill") if row["reference"] == "curve")
    assert curve["reanalysis"]
    assert curve["skill_pct"] == pytest.approx(
        100 * (1 - nmae_pct["issued"] / nmae_pct["curve"]), abs=0.001
    )
    assert len(example("weak_turbines")) == len(example("availability")) == 4


def test_the_analysts_page_has_an_example_that_runs(demo, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/reference/python-api.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    (tmp_path / "demo").symlink_to(demo[0])
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code, names)
    assert names["daily"]["lost_mwh"].to_list() == pytest.approx(true_losses_mwh(), rel=0.1)
    assert names["purchase"].schema["starts_at"] == pl.Datetime("us", "Europe/Paris")
    assert names["purchase"].height == 96
    assert names["scores"].height == 7


def test_the_demo_leaves_a_real_project_alone(tmp_path, cli):
    (tmp_path / "windcore.toml").write_text("mine")
    assert "in use" in cli("demo", tmp_path, status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["windcore.toml"]


def test_the_bundled_data_is_small():
    bundled = (files("windcore.operations.demo") / "data").iterdir()
    assert 0 < sum(len(entry.read_bytes()) for entry in bundled) < 5_000_000
