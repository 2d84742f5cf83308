import json
from xml.etree import ElementTree

import polars as pl
import pytest
import typer

from tests import farm
from windcore.calibration.sweep import Errors, Horizon
from windcore.operations.ingest.load import ingest
from windcore.operations.project import Project
from windcore.report.sweep_chart import sweep_svg
from windcore.store.warehouse import open_warehouse
from windcore_flows.cli.sweep import sweep

SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture(autouse=True)
def only_sweep(monkeypatch):
    app = typer.Typer(callback=lambda: None, pretty_exceptions_enable=False)
    app.command()(sweep)
    monkeypatch.setattr("windcore_flows.cli.main.app", app)


def loaded(folder):
    """Ingest and publish, with no flow."""
    with open_warehouse(folder) as warehouse:
        ingest(Project.load(folder), warehouse)
        warehouse.publish()
    return folder


@pytest.fixture
def hill(tmp_path):
    return loaded(farm.project(tmp_path, scada=farm.scada(factor=0.8)))


def test_it_prints_the_errors_names_the_setting_and_draws(cli, hill):
    ran = cli("sweep", "-p", hill, "--h-opt", "6,24", "--h-pred", "24", "--h-pred", "48")
    assert "h_pred 48 h: best h_opt" in ran.out and "Set mu_window_hours = " in ran.out
    assert "2024-03-01 to 2024-03-13" in ran.out
    chart = ElementTree.parse(hill / "out" / "sweep_hill.svg")
    assert len(list(chart.iter(f"{SVG}polyline"))) == 4 * 2

    out = hill / "elsewhere" / "chart.svg"
    rows = pl.DataFrame(json.loads(cli("sweep", "-p", hill, "--format", "json", "--out", out).out))
    fixed, mu = rows.filter(model="fixed"), rows.filter(model="mu")
    assert mu["nrmse_pct"].max() < 0.2 * fixed["nrmse_pct"].min() and fixed["nmbe_pct"].max() < 0
    assert mu["h_opt_hours"].max() == 72 and mu["best"].sum() == fixed.height and out.is_file()


def test_a_farm_known_only_by_its_meter(cli, tmp_path):
    meter = farm.meter(farm.scada(factor=0.6))
    loaded(farm.project(tmp_path, farm.METERED, meter=meter))
    assert "add a mast or weather source" in cli("sweep", "-p", tmp_path, status=2).err
    loaded(farm.project(tmp_path, farm.METERED, meter=meter, weather=farm.weather()))
    ran = cli("sweep", "-p", tmp_path, "--h-opt", "72", "--h-pred", "24", "--format", "csv")
    fixed, mu = pl.read_csv(ran.out.encode())["nrmse_pct"]
    assert mu < 0.6 * fixed and "Keep mu_window_hours = 72" in ran.err


def test_bad_requests_name_the_cause_and_the_mend(cli, hill):
    for arguments, message in [
        ("--farm hil", "Did you mean 'hill'?"),
        ("--h-opt 24,soon", "hours from 1 to 720"),
        ("--h-pred nan", "hours from 1 to 8760"),
        ("--h-opt 720", "shorter --h-opt"),
        ("--from 2024-03-05 --to 2024-03-02", "Swap them"),
        ("--from 2025-01-01", "run from 2024-03-01 to 2024-03-13"),
        ("--out chart.png", "must end in .svg"),
    ]:
        assert message in cli("sweep", "-p", hill, *arguments.split(), status=2).err


def test_the_chart_escapes_its_title_and_takes_a_single_flat_point():
    none = Errors(0, 0, 0, 0)
    chart = ElementTree.fromstring(sweep_svg("<b> & \0hill", [Horizon(24, none, {72: none})]))
    assert chart.findtext(f"{SVG}title") == "<b> & hill"
