import hashlib
import json
import os
import random
import shutil
import zipfile
from datetime import date

import duckdb
import polars as pl
import pytest

from tests import farm
from windcore.core.errors import InputError
from windcore.operations.backup import back_up, restore
from windcore.operations.project import Project
from windcore.store import archive as archives
from windcore.store.archive import MANIFEST
from windcore.store.warehouse import open_warehouse
from windcore_flows.cli import running

METER = farm.meter(farm.scada(days=6))
CUT = farm.at(date(2024, 3, 5))
VIEWS = (*farm.RESULT_VIEWS, "meter", "weather")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    early = METER.filter(pl.col("time") < CUT)
    farm.project(folder, farm.METERED, meter=early, weather=farm.weather(days=6))
    running.run(folder, date(2024, 3, 4))
    (folder / "turbines").mkdir()
    (folder / "turbines/notes.txt").write_text("mine")
    return folder


@pytest.fixture(scope="module")
def archive(original, tmp_path_factory):
    return back_up(Project.load(original), tmp_path_factory.mktemp("safe") / "a.zip").path


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "project")


def names(path):
    with zipfile.ZipFile(path) as packed:
        return set(packed.namelist()) - {MANIFEST}


def repacked(archive, target, files=(), *, listed=True, **keys):
    with zipfile.ZipFile(archive) as packed:
        contents = {name: packed.read(name) for name in packed.namelist()} | dict(files)
    manifest = json.loads(contents[MANIFEST]) | keys
    for name, content in dict(files).items() if listed else ():
        manifest["files"][name] = {"sha256": hashlib.sha256(content).hexdigest(), "modified_ns": 0}
    with zipfile.ZipFile(target, "w") as packed:
        for name, content in (contents | {MANIFEST: json.dumps(manifest)}).items():
            packed.writestr(name, content)
    return target


def test_a_restored_project_has_the_same_rows_and_goes_on_without_its_inbox(
    cli, folder, archive, tmp_path
):
    new = tmp_path / "new"
    cli("restore", archive, new)
    assert farm.results(new, VIEWS) == farm.results(folder, VIEWS)
    for name in ("windcore.toml", "turbines/notes.txt", "out/purchase_2024-03-05.csv"):
        assert (new / name).read_bytes() == (folder / name).read_bytes()
        assert (new / name).stat().st_mtime_ns == (folder / name).stat().st_mtime_ns
    assert {path.name for path in new.iterdir()} == {
        "windcore.toml",
        "warehouse.duckdb",
        "turbines",
        "out",
    }
    cli("ingest", "-p", new)
    assert farm.results(new, VIEWS) == farm.results(folder, VIEWS)

    for each in (folder, new):
        farm.write(each / "inbox/meter/b.csv", METER.filter(pl.col("time") >= CUT))
        cli("run", "-p", each, "--day", "2024-03-05")
    after = farm.results(new, VIEWS)
    assert after == farm.results(folder, VIEWS)
    assert (len(after["meter"]), len(after["purchases"])) == (METER.height, 2 * 96)


def test_a_backup_is_one_published_state_while_a_run_writes_and_publishes(
    folder, original, tmp_path, monkeypatch
):
    copy = archives._copy
    with open_warehouse(folder) as warehouse:
        with warehouse.step() as db:
            db.execute("DELETE FROM store.meter")

        def publish_midway(source, target):
            warehouse.publish()
            return copy(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(archives, "_copy", publish_midway)
            made = back_up(Project.load(folder))
    restore(made.path, tmp_path / "new")
    assert farm.results(folder, ["meter"]) == {"meter": []}
    assert farm.results(tmp_path / "new", VIEWS) == farm.results(original, VIEWS)


def test_what_goes_in(cli, folder, tmp_path):
    text = (folder / "windcore.toml").read_text()
    text = text.replace("capacity_kw", "latitude = 48\nlongitude = 5\ncapacity_kw")
    service = '[[source]]\nkind = "weather"\nfarm = "hill"\nservice = "open-meteo"\n'
    outside = '[[source]]\nkind = "demand"\npath = "../demand.csv"\n'
    (folder / "windcore.toml").write_text(text + service + outside)
    reply = "weather/open-meteo/hill/run.json"
    for name in (reply, "../demand.csv", "out/exports/a.parquet", "out/.a.csv.draft", ".env"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("{}")
    kept = {"warehouse.duckdb", "windcore.toml", "turbines/notes.txt", reply}
    kept.add("out/purchase_2024-03-05.csv")
    assert "sources' files" in cli("backup", "-p", folder, "--out", folder / "out/a.zip").err
    assert names(folder / "out/a.zip") == kept
    ran = cli("backup", "-p", folder, "--with-inputs", "--out", folder / "out/a.zip")
    assert names(folder / "out/a.zip") == kept | {"inbox/meter/a.csv", "inbox/weather/a.csv"}
    assert "../demand.csv" in ran.err


def test_a_failed_backup_leaves_the_last_one(cli, folder, archive, tmp_path, monkeypatch):
    target = shutil.copy(archive, tmp_path / "last.zip")

    def full(source, target):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(archives, "_copy", full)
        cli("backup", "-p", folder, "--out", target, status=1)
    (folder / "warehouse.duckdb").unlink()
    (folder / "warehouse.duckdb").write_text("rubbish")
    cli("backup", "-p", folder, "--out", target, status=1)
    assert target.read_bytes() == archive.read_bytes()
    assert {path.name for path in tmp_path.iterdir()} == {"project", "last.zip"}


@pytest.mark.parametrize("command", [["backup"], ["export", "meter"]])
def test_out_never_replaces_the_project(cli, folder, command):
    os.mkfifo(folder / "pipe")
    for name in ("warehouse.duckdb", "windcore.toml", ".windcore/private.duckdb", "pipe"):
        ran = cli(*command, "-p", folder, "--out", folder / name, status=2)
        assert "--out" in ran.err


@pytest.mark.parametrize("name", ["windcore.toml", ".windcore", "turbines/notes.txt"])
def test_a_restore_replaces_nothing(cli, archive, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("precious")
    assert "replaces nothing" in cli("restore", archive, tmp_path, status=2).err
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["precious"]


def test_bad_archives_are_refused_and_leave_nothing(cli, archive, folder, tmp_path):
    with open_warehouse(folder) as warehouse:
        with warehouse.step() as db:
            db.execute("UPDATE store.meta SET value = '999' WHERE key = 'format_version'")
        warehouse.publish()
    newer = (folder / "warehouse.duckdb").read_bytes()
    escapes = ("../x", "out/../../x", str(tmp_path / "x"), "..\\x", ".windcore/private.duckdb")
    cases = [
        ("newer windcore", {"format": 2}),
        ("newer windcore", {"files": {"warehouse.duckdb": newer}}),
        ("not a readable warehouse", {"files": {"warehouse.duckdb": b"rubbish"}}),
        ("checksum", {"files": {"windcore.toml": b"changed"}, "listed": False}),
        ("not those that it lists", {"files": {"extra": b""}, "listed": False}),
        *(("no place in a project", {"files": {name: b""}}) for name in escapes),
    ]
    for words, changes in cases:
        bad = repacked(archive, tmp_path / "bad.zip", **changes)
        assert words in cli("restore", bad, tmp_path / "new", status=2).err
        assert {path.name for path in tmp_path.iterdir()} == {"project", "bad.zip"}


def test_any_damage_is_refused_or_harmless(tmp_path):
    (tmp_path / "a").write_text("some text, " * 20)
    archives.write_archive(tmp_path / "a.zip", tmp_path, ["a"])
    whole, chance, refused = (tmp_path / "a.zip").read_bytes(), random.Random(0), 0
    for at in range(len(whole)):
        flipped = bytes([whole[at] ^ 1 << chance.randrange(8)])
        for number, damaged in enumerate((whole[:at], whole[:at] + flipped + whole[at + 1 :])):
            (tmp_path / "b.zip").write_bytes(damaged)
            try:
                archives.unpack_archive(tmp_path / "b.zip", tmp_path / f"{at}-{number}")
            except InputError:
                refused += 1
            else:
                assert (tmp_path / f"{at}-{number}/a").read_text() == "some text, " * 20
    assert refused > len(whole)


def test_every_view_exports_with_its_rows(cli, original, tmp_path):
    cli("export", "--all", "-p", original, "--out", tmp_path / "all")
    with duckdb.connect(original / "warehouse.duckdb", read_only=True) as db:
        views = [name for (name,) in db.execute("SHOW TABLES").fetchall()]
        assert {path.stem for path in (tmp_path / "all").iterdir()} == set(views)
        for view in ("purchases", "forecasts", "meter", "runs"):
            exported = db.execute(
                "FROM read_parquet(?) ORDER BY ALL", [f"{tmp_path}/all/{view}.parquet"]
            )
            assert exported.fetchall() == db.execute(f"FROM {view} ORDER BY ALL").fetchall() != []


def test_export_takes_names_and_paths_as_text(cli, folder):
    odd = folder / 'it\'s "new"; --' / "p.parquet"
    cli("export", "Purchases", "-p", folder, "--out", odd)
    cli("export", "purchases", "-p", folder)
    assert pl.read_parquet(odd).height == 96
    assert pl.read_parquet(odd).equals(pl.read_parquet(folder / "out/exports/purchases.parquet"))
    assert "Did you mean 'purchases'?" in cli("export", "purchase", "-p", folder, status=2).err
    assert "no view" in cli("export", "meter; SELECT 1", "-p", folder, status=2).err
    cli("export", "-p", folder, status=2)
    cli("export", "meter", "--all", "-p", folder, status=2)
    cli("export", "--all", "-p", folder, "--out", odd, status=2)


def test_out_is_a_folder_even_if_new_and_never_another_kind_of_file(original, cli, tmp_path):
    for command, suffix in ((["backup"], "zip"), (["export", "runs"], "parquet")):
        cli(*command, "-p", original, "--out", f"{tmp_path}/new_{suffix}/")
        assert len(list((tmp_path / f"new_{suffix}").glob(f"*.{suffix}"))) == 1
        assert suffix in cli(*command, "-p", original, "--out", tmp_path / "a.csv", status=2).err


def test_an_export_does_not_replace_a_source(cli, tmp_path):
    farm.meter(farm.scada(days=1)).write_parquet(source := tmp_path / "meter.parquet")
    meter = '[[source]]\nkind = "meter"\nfarm = "hill"\npath = "meter.parquet"\n'
    (tmp_path / "windcore.toml").write_text(farm.METERED + meter)
    cli("ingest", "-p", tmp_path)
    assert "project's own" in cli("export", "meter", "-p", tmp_path, "--out", source, status=2).err
