"""Build windcore/catalogue/types.jsonl and its NOTICE from two packages' wheels.

pip download --no-deps -d WHEELS turbine-models==0.2.2 windpowerlib==0.2.2
python scripts/build_catalogue.py WHEELS
"""

import argparse
import csv
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from zipfile import ZipFile

import yaml

from windcore.catalogue.names import name_key
from windcore.catalogue.turbine_type import (
    USUAL_CUT_OUT_MS,
    Points,
    TurbineType,
    ending_at,
    stops_short,
)
from windcore.physics.design import typical_diameter_m

FOLDER = Path(__file__).resolve().parent.parent / "windcore" / "catalogue"
NORMALISED_KW = 2000
NOTICE = """types.jsonl holds data from two packages. Each line names its source and licence.
Changes: power is in kW and never negative, normalised curves are scaled, and tables that stop
short of cut-out are extended. A line's note says when it was scaled or extended.

Lines from windpowerlib contain information from the wind turbine library of the Open Energy
Platform (Reiner Lemoine Institut), which is made available under the Open Database License:
https://opendatacommons.org/licenses/odbl/1-0/. Those lines are offered under the same licence.
"""


def lines_of(wheel: ZipFile, name: str) -> list[str]:
    return wheel.read(name).decode("utf-8-sig").splitlines()


def completed(points: Points, cut_out_ms: float | None) -> tuple[Points, str]:
    """Clip standby draw, and carry a measured table on to cut-out. Return a note of the latter."""
    points = [[round(speed_ms, 3), round(max(0.0, kw), 4)] for speed_ms, kw in points]
    last_ms, last_kw = points[-1]
    basis = "stated"
    if cut_out_ms is None and stops_short(points):
        cut_out_ms, basis = USUAL_CUT_OUT_MS, "assumed"
    if cut_out_ms is None or last_kw == 0 or last_ms >= cut_out_ms:
        return points, ""
    note = f"The table ends at {last_ms:g} m/s; its last power is held to the {basis} cut-out."
    return ending_at(points, float(cut_out_ms)), note


def nrel_table(wheel: ZipFile, name: str) -> tuple[list[str], list[list[str]]]:
    rows = list(csv.reader(lines_of(wheel, name)))
    first = rows[0].index("Wind Speed [m/s]")  # one file numbers its rows
    header, *body = (row[first:] for row in rows if any(row))
    return header, body


def nrel_types(wheel: ZipFile, version: str) -> Iterator[TurbineType]:
    for path in sorted(name for name in wheel.namelist() if name.endswith(".yaml")):
        spec = yaml.safe_load(wheel.read(path))
        header, rows = nrel_table(wheel, f"turbine_models/data/{spec['power_curve_file']}")
        rated_kw, diameter_m, scale, scaling = spec["rated_power"], spec["rotor_diameter"], 1, ""
        if header[1] == "Power [-]":
            scale = rated_kw = rated_kw or NORMALISED_KW
            diameter_m = round(typical_diameter_m(rated_kw))
            scaling = f"A normalised curve, scaled to {rated_kw} kW; the diameter is a typical one."
        else:
            assert header[1] == "Power [kW]", path
        points, note = completed(
            [[float(row[0]), scale * float(row[1])] for row in rows], spec["cut_out_wind_speed"]
        )
        thrust = None
        if "Ct [-]" in header:
            column = header.index("Ct [-]")
            thrust = [[round(float(row[0]), 3), round(float(row[column]), 4)] for row in rows]
        name = PurePosixPath(path).stem.replace("_", " ")
        name = re.sub(r"([kM]W [\d.]+)$", r"\1m", name)
        yield TurbineType(
            name=re.sub(r"^(Vestas|Bergey|Entegrity|Fortis|Ghrepower|Kestrel|Pika)", r"\1 ", name),
            rated_kw=rated_kw,
            rotor_diameter_m=diameter_m,
            source=f"turbine-models {version} (NREL), {spec['power_curve_file']}",
            licence="BSD-3-Clause",
            note=f"{scaling} {note}".strip(),
            power_curve=points,
            thrust_curve=thrust,
        )


def oedb_types(wheel: ZipFile, version: str) -> Iterator[TurbineType]:
    sheets = csv.DictReader(lines_of(wheel, "windpowerlib/oedb/turbine_data.csv"))
    by_type = {sheet["turbine_type"]: sheet for sheet in sheets}
    for row in csv.DictReader(lines_of(wheel, "windpowerlib/oedb/power_curves.csv")):
        sheet = by_type[row.pop("turbine_type")]
        points, note = completed([[float(v), float(w) / 1000] for v, w in row.items() if w], None)
        yield TurbineType(
            name=f"{sheet['manufacturer']} {sheet['turbine_type']}",
            rated_kw=float(sheet["nominal_power"]) / 1000,
            rotor_diameter_m=float(sheet["rotor_diameter"]),
            source=f"windpowerlib {version}, from the Open Energy Platform's wind turbine library",
            licence="ODbL-1.0",
            note=note,
            power_curve=points,
        )


def main(wheels: Path) -> None:
    types, notice = [], NOTICE
    for package, read in (("turbine_models", nrel_types), ("windpowerlib", oedb_types)):
        [path] = wheels.glob(f"{package}-*.whl")
        with ZipFile(path) as wheel:
            types += read(wheel, path.name.split("-")[1])
            [licence] = (name for name in wheel.namelist() if "/LICENSE" in name)
            notice += f"\n--- The licence of the package {package} ---\n\n"
            notice += "\n".join(lines_of(wheel, licence)) + "\n"
    assert len({name_key(t.name) for t in types}) == len(types), "two types share a name"
    types.sort(key=lambda t: t.name.casefold())
    text = "".join(t.model_dump_json(exclude_defaults=True) + "\n" for t in types)
    (FOLDER / "types.jsonl").write_text(text, encoding="utf-8")
    (FOLDER / "NOTICE").write_text(notice, encoding="utf-8")
    print(f"{len(types)} types, {sum(bool(t.thrust_curve) for t in types)} with a thrust curve")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheels", type=Path, help="the folder that holds the two wheels")
    main(parser.parse_args().wheels)
