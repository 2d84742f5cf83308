import pytest

from tests.farm import FARM
from windcore.core.errors import InputError
from windcore.settings.load import load_settings

SOURCE = '[[source]]\nkind = "scada"\nfarm = "hill"\npath = "a.csv"\n'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (FARM.replace("timezone", "timezon"), ["timezon is not", "Did you mean 'timezone'?"]),
        (FARM.replace("rated_kw", "rated_kW", 1), ["farm[1].turbine[1].rated_kW", "'rated_kw'"]),
        (FARM.replace("Europe/Paris", "Paris"), ["timezone", "'Europe/Paris'"]),
        (FARM.replace("T2", "T1"), ["two turbines", "'T1'"]),
        (FARM.replace("= 100", "= -5"), ["farm[1].hub_height_m is -5", "greater than 0"]),
        (FARM.replace("= 100", "= nan"), ["farm[1].hub_height_m", "finite"]),
        (FARM.replace("[[farm]]", "[farm]"), ["[[farm]]"]),
        (FARM + "[market]\nperiod_minutes = 20", ["market.period_minutes", "15, 30 or 60"]),
        (FARM + '[market]\nissue_time = "9am"', ["market.issue_time", '"09:00"']),
        (FARM + '[market]\nissue_time = "08:00"', ["data_cutoff", "earlier"]),
        (FARM + SOURCE.replace("scada", "skada"), ["source[1].kind", "'scada'"]),
        (FARM + SOURCE.replace("hill", "hil"), ["source[1].farm", "'hill'"]),
        (FARM + SOURCE.replace("scada", "demand"), ["source[1].farm", "Remove"]),
        (FARM + SOURCE + 'columns = { power = "P" }', ["source[1]", "'power_kw'"]),
        (FARM + SOURCE + 'missing = "9999"', ["source[1].missing", '["9999"]']),
        (FARM.replace("id = ", "id\u00a0= ", 1), ["line 5", "no-break space"]),
        (FARM.replace('"hill"', "“hill”"), ["line 5", "straight quotes"]),
        (FARM + "oops", ["not valid TOML"]),
        ('timezone = "UTC"', ["farm is missing"]),
    ],
)
def test_a_mistake_names_the_key_and_the_mend(tmp_path, text, expected):
    (tmp_path / "windcore.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as raised:
        load_settings(tmp_path)
    for words in expected:
        assert words in str(raised.value)


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_open_as_editors_save_them(tmp_path, encoding, newline):
    (tmp_path / "windcore.toml").write_text(FARM.replace("hill", "côte"), encoding, newline=newline)
    assert load_settings(tmp_path).farm[0].id == "côte"
