import shlex
from importlib.resources import files

import pytest

from windcore_flows.demo.project import true_losses_mwh


def test_the_demo_runs_a_week_and_its_suggestions_work(tmp_path, cli, sql):
    out = cli("demo", tmp_path / "my demo").out
    folder = tmp_path / "my demo"
    assert "Made up" in out and "reanalysis" in out
    suggested = [line for line in out.splitlines() if line.strip().startswith("windcore sql")]
    assert len(suggested) == 2
    for line in suggested:
        assert len(cli(*shlex.split(line)[1:]).out.splitlines()) > 3

    scores = "SELECT count(*) AS days, bool_and(reanalysis) AS flagged FROM forecast_scores"
    assert sql(folder, f"{scores} WHERE method = 'issued'") == [{"days": 7, "flagged": True}]
    events = sql(
        folder,
        "SELECT sum(lost_mwh) AS mwh FROM curtailed_energy WHERE evidence = 'order' "
        "GROUP BY day ORDER BY day",
    )
    assert [event["mwh"] for event in events] == pytest.approx(true_losses_mwh(), rel=0.1)


def test_the_demo_leaves_a_real_project_alone(tmp_path, cli):
    (tmp_path / "windcore.toml").write_text("mine")
    assert "in use" in cli("demo", tmp_path, status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["windcore.toml"]


def test_the_bundled_data_is_small():
    bundled = (files("windcore_flows.demo") / "data").iterdir()
    assert 0 < sum(len(entry.read_bytes()) for entry in bundled) < 5_000_000
