"""Where a message proposes a setting, that setting gives the right rows."""

import re
import tomllib

import pytest

from tests.sources.reading import read_text
from tests.sources.test_shapes import SPANS, meter_text
from windcore.core.errors import InputError
from windcore.settings.model import Source

# ruff: noqa: E501 (a case to a line)
_VALUE = r'\{[^}]*\}|\[[^\]]*\]|"[^"]*"|true|false|\d+'
HOURS = "".join(f"2024-03-01 0{h}:00,{{0}}\n" for h in range(3))
AREAS = "".join(
    f"2024-03-01 0{h}:00,{{{n}}},{base}\n" for h in range(3) for n, base in enumerate((5, 9))
)
TURBINES = "".join(
    f"2024-03-01 00:{m}0,{name},{kw},8\n" for m in range(3) for name, kw in (("a", 500), ("b", 900))
)
LOG = "Time,Status,Category\n2024-03-01 00:00,Stop,Requested Shutdown\n2024-03-01 01:00,Running,\n"
# The kind, the file, the setting, the value to give it where the message cannot know, and what
# the first row then holds.
CASES = [
    ("meter", "Time,Power (kW)\n" + HOURS.format(5).replace("2024-03-01", "01/03/2024"), "date_order", None, {"starts_at": "2024-03-01 00:00"}),
    ("meter", "Time;Power (kW)\n" + HOURS.replace(",", ";").format("1.250"), "decimal", None, {"power_kw": 1.25}),
    ("meter", "Time,wp1 (kW)\n" + HOURS.format(5), "columns", {"power_kw": "wp1 (kW)"}, {"power_kw": 5}),
    ("meter", "Time,Power (hp)\n" + HOURS.format(5), "units", {"power_kw": "MW"}, {"power_kw": 5000}),
    ("meter", "Time,Power\n" + HOURS.format(5), "units", {"power_kw": "MW"}, {"power_kw": 5000}),
    ("meter", HOURS.format(5), "header", ["time", "power_kw"], {"power_kw": 5}),
    ("meter", "Time,Power (kW)\n2024-03-01 00:00,5\n", "step_minutes", 15, {"ends_at": "2024-03-01 00:15"}),
    ("meter", "Time zone: Mars\nTime,Power (kW)\n" + HOURS.format(5), "timezone", "Europe/Paris", {"starts_at": "2024-02-29 23:00"}),
    ("meter", "Date,Hour,Power (kW)\n2024-03-01,1,5\n2024-03-01,2,6\n", "stamp", None, {"starts_at": "2024-03-01 00:00"}),
    ("meter", "Date,Period,Power (kW)\n2024-03-01,5,5\n2024-03-01,6,6\n", "step_minutes", None, {"starts_at": "2024-03-01 01:00"}),
    ("meter", "Date,Slot,Power (kW)\n" + "".join(f"2024-03-01,{h},5\n" for h in range(1, 25)), "columns", {"time": ["Date", "Slot"]}, {"ends_at": "2024-03-01 01:00"}),
    ("meter", meter_text("Production", range(900_000, 900_500, 100)), "units", None, {"power_kw": 600}),
    ("meter", meter_text("Production (kWh)", range(900_000, 900_500, 100)), "running_total", None, {"power_kw": 600}),
    ("prices", "Time,Price Area,Price (EUR/MWh)\n" + AREAS.format("DK1", "DK2"), "where", None, {"day_ahead_eur_mwh": 5}),
    ("demand_forecast", "Time,Changed,Load (kW)\n" + AREAS.format("2024-02-28 08:00", "2024-02-29 08:00"), "columns", None, {"available_at": "2024-02-28 08:00"}),
    ("scada", "Time,Object,Power,Wind speed\n" + TURBINES, "columns", None, {"turbine": "a"}),
    ("scada", "Time,Turbine,Power\n" + HOURS.format("T1,500"), "parts", None, {"power_kw": 500}),
    ("scada", "Time,Power,Wind speed\n" + HOURS.format("500,8"), "turbine", "T7", {"turbine": "T7"}),
    ("scada", "Time,Turbine,Power,Wind speed\n" + HOURS.format("Жук,500,8"), "encoding", "cp1251", {"turbine": "Жук"}),
    ("outages", SPANS.format("Station ID", 2304510), "columns", None, {"turbine": "2304510"}),
    ("mast", "Time,Wind speed\n" + HOURS.format(8), "height_m", 60, {"height_m": 60}),
    ("weather", "Time,Wind speed 100m\n" + HOURS.format(8), "reanalysis", None, {"wind_speed_ms": 8}),
    ("status", "Turbine: T1\n" + LOG, "order_statuses", None, {"limit_kw": 0}),
]  # fmt: skip


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]} {case[2]}")
def test_advice_works(tmp_path, case):
    kind, text, key, value, expected = case
    content = text.encode("cp1251")
    try:
        said = " ".join(note.message for note in read_text(tmp_path, content, kind).notes)
    except InputError as error:
        said = str(error)
    assert re.search(rf"(?i)(set|with|or) {key}\b", said), said
    if value is None:
        proposed = re.search(rf"\b{key} = ({_VALUE})", said)
        value = tomllib.loads(proposed[0])[key]
    Source.model_validate({"kind": kind, "path": "-", key: value})
    reading = read_text(tmp_path, content, kind, **{key: value})
    row = next(rows for rows in reading.tables.values() if rows.height).row(0, named=True)
    shown = {name: f"{row[name]:%F %R}" if name.endswith("_at") else row[name] for name in expected}
    assert shown == expected
    assert not any(f"et {key}" in note.message for note in reading.notes)
