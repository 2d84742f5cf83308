import polars as pl

from tests import farm
from windcore.settings.farm import build_farms
from windcore.settings.load import load_settings


def test_settings_from_files_run(tmp_path, cli, sql, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ['T "1"\\é', "T2"]
    files = [f"exports [x]/scada_{n}.csv" for n in (1, 2)]
    for name, path in zip(names, files, strict=True):
        farm.write(
            path, farm.scada(days=3, turbines=[name], factor=1, wind=farm.wind_ms(432, 0, 12))
        )
    hours = farm.weather(days=3).unique("time", maintain_order=True)
    era5 = hours.select("time", "height_m", u_ms="wind_speed_ms", v_ms=1.0)
    farm.write("exports [x]/era5.csv", era5)
    cli("init", "Hill Top", "--from", *files, "exports [x]/era5.csv", "--timezone", "Europe/Paris")

    settings = load_settings(tmp_path / "Hill Top")
    assert settings.timezone == "Europe/Paris"
    assert [turbine.id for turbine in settings.farm[0].turbine] == names
    assert all(1950 <= turbine.rated_kw <= 2100 for turbine in settings.farm[0].turbine)
    assert [(s.kind, s.reanalysis) for s in settings.source] == [
        ("scada", False),
        ("weather", True),
    ]
    cli("run", "-p", "Hill Top", "--day", "2024-03-03")
    assert sql("Hill Top", "SELECT count(*) AS n FROM scada") == [{"n": 864}]
    assert sql("Hill Top", "SELECT count(buy_mwh) AS n FROM purchases") == [{"n": 96}]


def test_a_metered_farm_gets_a_capacity_and_keeps_the_settings_given(tmp_path, cli, sql):
    rows = pl.DataFrame({"time": farm.times(farm.START, 1, "1h"), "power_kw": 8.19})
    farm.write(tmp_path / "m.csv", rows)
    options = ("--kind", "meter", "--set", "units.power_kw=MW")
    cli("init", tmp_path, "--from", tmp_path / "m.csv", *options)
    assert load_settings(tmp_path).farm[0].capacity_kw == 8200
    cli("ingest", "-p", tmp_path)
    assert sql(tmp_path, "SELECT round(max(power_kw)) AS kw FROM meter") == [{"kw": 8190}]


def test_bare_settings_are_valid_and_never_overwritten(tmp_path, cli):
    assert "windcore run" in cli("init", tmp_path).out
    assert build_farms(load_settings(tmp_path))[0].has_scada
    (tmp_path / "windcore.toml").write_text("# mine")
    assert "already exists" in cli("init", tmp_path, status=2).err
    assert (tmp_path / "windcore.toml").read_text() == "# mine"


def test_a_bad_file_leaves_nothing_behind(tmp_path, cli):
    (tmp_path / "a.csv").write_bytes(bytes(range(256)))
    assert "a.csv" in cli("init", tmp_path / "new", "--from", tmp_path / "a.csv", status=2).err
    assert not (tmp_path / "new").exists()


def test_each_guess_is_marked(tmp_path, cli):
    (tmp_path / "m.csv").write_text("Time,Power\n2024-03-01 00:00,5\n2024-03-01 01:00,4\n")
    cli("init", tmp_path, "--from", tmp_path / "m.csv", "--timezone", "Europe/Paris")
    text = (tmp_path / "windcore.toml").read_text()
    marked = "\n".join(line for line in text.splitlines() if "GUESS" in line)
    for guess in ('kind = "meter"', "starts its interval", "in Europe/Paris", "states no unit"):
        assert guess in marked
    assert "\n[purchase]\n" in text and "\n[demand]" in text
    # The keys that it shows are valid once their marks are taken off.
    shown = text[text.index("[purchase]") : text.index("# [schedule]")]
    (tmp_path / "windcore.toml").write_text(text.replace(shown, shown.replace("\n# ", "\n")))
    assert load_settings(tmp_path).purchase.min_mw == 0
