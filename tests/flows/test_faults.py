"""Killed processes, full disks, analysts in the way, a dead service and a corrupt file."""

import json
import random
import shutil
import signal
import subprocess
import sys
import time

import duckdb
import pytest
from filelock import FileLock

from tests import farm
from tests.processes import (
    DAYS,
    WINDCORE,
    Process,
    backfill,
    bought_on,
    clean_run,
    copy_of_clean_run,
    outputs,
    portfolio,
    web_server,
)
from windcore.core.calendar import DAY

NEXT_DAY = DAYS[-1] + DAY
FARM_VIEWS = ("forecasts", "forecast_quantiles", "calibrations", "power_models", "curtailed_energy")

# Two days are stored together, so that there are few to compare.
_SMALL = "from windcore_flows.runtime import ahead; ahead._AHEAD, ahead._STORED_TOGETHER = 12, 4; "
IN_SMALL_BATCHES = (*WINDCORE[:-1], _SMALL + WINDCORE[-1])


def test_a_backfill_killed_at_random_moments_ends_with_the_rows_of_a_clean_run(tmp_path, cli):
    clean, folder = copy_of_clean_run(tmp_path / "clean"), portfolio(tmp_path / "killed")
    chance, days = random.Random(7), [DAYS[0] + n * DAY for n in range(300)]

    def first_day_not_bought():
        return next(day for day in days if not bought_on(folder, day).exists())

    for _ in range(3):
        next_purchase = bought_on(folder, first_day_not_bought())
        # So long that no kill can come too late, even on a busy machine.
        with Process(*IN_SMALL_BATCHES, *backfill(folder, last=days[-1])) as process:
            process.reach(next_purchase.exists)  # it is now past its start-up
            time.sleep(chance.uniform(0, 0.3))
            process.kill()
            process.ends(-signal.SIGKILL)
        for name in ("writer.lock", "morning.lock"):
            with FileLock(folder / ".windcore" / name, timeout=0):
                pass
    last = max(DAYS[-1], first_day_not_bought())
    assert "Waiting" not in cli(*backfill(folder, last=last)).err
    cli(*backfill(clean, last=last))
    assert outputs(folder) == outputs(clean)
    assert not list(folder.rglob("*.draft"))


# Runs a command on a copy of a project for each amount of free space, and keeps what it leaves.
ON_A_FULL_DISK = """
import contextlib, io, json, resource, shutil, subprocess, sys
from pathlib import Path
from windcore_flows.cli.main import main

root, can_mount, spares_kb, *command = Path(sys.argv[1]), *map(json.loads, sys.argv[2:])
disk, unlimited = root / "disk", resource.RLIM_INFINITY
disk.mkdir()
for spare_kb in spares_kb:
    if can_mount:
        subprocess.run(["mount", "-t", "tmpfs", "tmpfs", disk], check=True)
    shutil.copytree(root / "before", disk / "project")
    if can_mount:
        size_kb = shutil.disk_usage(disk).used // 1024 + spare_kb
        subprocess.run(["mount", "-o", f"remount,size={size_kb}k", disk], check=True)
    else:
        resource.setrlimit(resource.RLIMIT_FSIZE, (1024 * spare_kb, unlimited))
    try:
        with contextlib.redirect_stderr(io.StringIO()) as said:
            main([*command, "-p", str(disk / "project")])
    except SystemExit as ended:
        resource.setrlimit(resource.RLIMIT_FSIZE, (unlimited, unlimited))
        (root / f"{spare_kb}.json").write_text(json.dumps([ended.code, said.getvalue()]))
    shutil.move(disk / "project", root / str(spare_kb))
"""


def can_mount(folder):
    mount = ["unshare", "-rm", "mount", "-t", "tmpfs", "tmpfs", folder]
    return bool(shutil.which("unshare")) and subprocess.run(mount).returncode == 0


def test_a_full_disk_leaves_the_published_warehouse_whole_and_a_rerun_mends_it(tmp_path, cli):
    before = copy_of_clean_run(tmp_path / "before")
    published = (before / "warehouse.duckdb").read_bytes()
    undisturbed = copy_of_clean_run(tmp_path / "undisturbed")
    command = ["run", "--day", str(NEXT_DAY)]
    cli(*command, "-p", undisturbed)

    # No room at all, room for some of the work, and room for all but the published copy.
    spares_kb, mounts = [0, 40, len(published) // 1024 - 8], can_mount(tmp_path)
    arguments = map(json.dumps, (mounts, spares_kb, *command))
    namespace = ("unshare", "-rm") if mounts else ()
    with Process(*namespace, sys.executable, "-c", ON_A_FULL_DISK, tmp_path, *arguments) as process:
        assert "Traceback" not in process.ends()
    for spare_kb in spares_kb:
        status, said = json.loads((tmp_path / f"{spare_kb}.json").read_text())
        [error] = [line for line in said.splitlines() if not line.startswith("Running")]
        assert status == 1 and "is full" in error and "run the command again" in error
        folder = tmp_path / str(spare_kb)
        assert (folder / "warehouse.duckdb").read_bytes() == published
        cli(*command, "-p", folder)
        assert outputs(folder) == outputs(undisturbed)


ANALYST = """
import duckdb, sys
db = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
if sys.argv[2] == "False":
    db.execute("CREATE TABLE notes AS SELECT 1")
print("open", flush=True)
input()
print("sees", db.execute("SELECT count(*) FROM purchases").fetchone()[0], flush=True)
"""


@pytest.mark.parametrize("read_only", [True, False], ids=["read-only", "read-write"])
def test_an_analyst_with_the_warehouse_open_blocks_nothing(tmp_path, cli, sql, read_only):
    published = copy_of_clean_run(tmp_path) / "warehouse.duckdb"
    published.chmod(0o644)
    with Process(sys.executable, "-c", ANALYST, published, read_only) as analyst:
        analyst.says("open\n")
        with pytest.raises(duckdb.IOException, match="lock"):
            duckdb.connect(published)
        cli("run", "-p", tmp_path, "--day", NEXT_DAY)
        count = "SELECT count(*) AS n FROM purchases"
        assert sql(tmp_path, count) == [{"n": 96 * (len(DAYS) + 1)}]
        analyst.communicate(b"\n")
        assert f"sees {96 * len(DAYS)}" in analyst.ends()
    assert sql(tmp_path, count) == [{"n": 96 * (len(DAYS) + 1)}]


def test_the_weather_service_down_still_gives_a_purchase(tmp_path, cli, sql, monkeypatch):
    monkeypatch.setattr("windcore.sources.services.client._PAUSES_S", (0, 0))
    with web_server(503) as (url, asked):
        head = farm.METERED + "latitude = 52.5\nlongitude = 13.4\n[[source]]\n"
        head += f'kind = "weather"\nfarm = "hill"\nservice = "open-meteo"\nurl = "{url}"\n'
        farm.project(tmp_path, head, meter=farm.meter(farm.scada()), demand=farm.demand())
        assert "HTTP 503" in cli("run", "-p", tmp_path, "--day", DAYS[0]).err
    assert asked and bought_on(tmp_path, DAYS[0]).exists()
    assert sql(tmp_path, "SELECT count(buy_mwh) AS n FROM purchases WHERE wind_mwh > 0") == [
        {"n": 96}
    ]
    [morning] = sql(tmp_path, "FROM runs WHERE flow = 'morning'")
    assert morning["status"] == "degraded" and "HTTP 503" in morning["message"]


def test_one_farms_corrupt_file_leaves_the_others_results_unchanged(tmp_path, cli, sql):
    folder = portfolio(tmp_path)
    (folder / "inbox/dale_meter/a.csv").write_bytes(random.Random(1).randbytes(5000))
    assert "dale_meter" in cli(*backfill(folder), status=2).err
    assert "Set aside" in cli(*backfill(folder), "--keep-going").err

    def of(project, name):
        return farm.results(project, FARM_VIEWS, f"farm = '{name}'")

    assert of(folder, "hill") == of(clean_run(), "hill") and of(folder, "hill")["forecasts"]
    assert of(folder, "dale") != of(clean_run(), "dale")
    assert sql(folder, "SELECT count(buy_mwh) AS n FROM purchases") == [{"n": 96 * len(DAYS)}]
