import re
import shlex
from pathlib import Path

import pytest

from tests.studies.planning.test_wasp import tab
from tests.turbine_files import table, wtg

PAGE = Path(__file__).parents[3] / "docs/how-to/plan-from-wasp.md"


def figure(printed, label):
    return float(re.search(rf"^{label} +([\d,.]+)", printed, re.M)[1].replace(",", ""))


def test_the_how_to_goes_from_a_tab_and_a_wtg_to_a_return(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mast.tab").write_text("\n".join(tab()), encoding="utf-8")
    Path("turbine.wtg").write_text(wtg(table()), encoding="utf-8")
    site, printed = "", []
    blocks = re.findall(r"^```(toml|sh)\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
    for language, text in blocks:
        if language == "toml":
            site += text.replace("seconds = 30", "seconds = 0.3")
            Path("site.toml").write_text(site, encoding="utf-8")
            continue
        for line in text.splitlines():
            command, _, target = line.partition("#")[0].partition(">")
            printed.append(cli(*shlex.split(command)[1:]).out)
            if target:
                Path(target.strip()).write_text(printed[-1], encoding="utf-8")
    rose, found, _, again, _ = printed
    assert "At 70 m" in rose
    assert figure(found, "Turbines") == 15
    assert figure(found, "NPV") > 0 and figure(found, "IRR") > 7
    for label in ("NPV", "IRR", "Payback"):
        assert figure(again, label) == figure(found, label)
    handed_on = cli("plan", "system.yaml").out
    assert figure(handed_on, "Mean power") == pytest.approx(figure(found, "Mean power"), rel=1e-3)
