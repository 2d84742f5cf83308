"""Read La Haute Borne's CSV and assign states, beside OpenOA; then ingest ten times as much."""

import tempfile
from pathlib import Path

import polars as pl
from common import (
    FARM,
    FIRST_DAY,
    LAST_DAY,
    SCADA,
    arguments,
    best_time_s,
    peak_gb,
    peer_figures,
    settings_of,
    unpacked,
    windcore,
)

from windcore.filtering.classify import classify, fit_reference_curves
from windcore.settings.farm import build_farms
from windcore.sources.read import read_source
from windcore.store.reader import no_rows
from windcore.timeseries.arrange import build_farm_data
from windcore.timeseries.farm_data import FARM_TABLES

SOURCE = '[[source]]\nkind = "scada"\nfarm = "lhb"\npath = "*.csv"\nignore_offsets = true\n'
OPENOA = """
import resource, sys, time
import pandas as pd
from openoa.utils import filters, power_curve

def work():
    scada = pd.read_csv(sys.argv[1])
    scada["Date_time"] = pd.to_datetime(scada["Date_time"], utc=True)
    for _, rows in scada.groupby("Wind_turbine_name"):
        rows = rows.dropna(subset=["Ws_avg", "P_avg"])
        wind, power = rows["Ws_avg"], rows["P_avg"]
        flagged = filters.range_flag(wind, 0, 40) | filters.unresponsive_flag(wind, 3)
        flagged |= filters.window_range_flag(wind, 5, 40, power, 20, 2100)
        flagged |= filters.bin_filter(power, wind, 100, 1.5, "median", 20, 1850, "scalar", "all")
        power_curve.IEC(wind[~flagged], power[~flagged])(wind)

times = []
for _ in range(5):
    started = time.perf_counter()
    work()
    times.append(time.perf_counter() - started)
print(min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2)
"""


def main(data: Path, peers: str, scratch: Path) -> None:
    path, text = scratch / "scada.csv", unpacked(data, SCADA)
    path.write_bytes(text)
    toml = f'timezone = "UTC"\n{FARM}{SOURCE}'
    settings = settings_of(toml)
    [farm], empty = build_farms(settings), {table: no_rows(table) for table in FARM_TABLES}

    def read_and_label() -> None:
        reading = read_source(path, settings.source[0], farm.calendar, farm.settings)
        scada = pl.concat([empty["scada"], reading.tables["scada"]], how="diagonal_relaxed")
        farm_data = build_farm_data(farm, FIRST_DAY, LAST_DAY, empty | {"scada": scada})
        classify(farm_data, fit_reference_curves(farm_data))

    peer_s, peer_gb = peer_figures(peers, OPENOA, path)
    ours_s = best_time_s(read_and_label)
    print(f"windcore: read, fit, assign states   {ours_s:.2f} s  {peak_gb():.2f} GB")
    print(f"OpenOA: read, four filters, IEC fit  {peer_s:.2f} s  {peer_gb:.2f} GB")
    print(f"Polars' bare read                    {best_time_s(lambda: pl.read_csv(path)):.2f} s")
    print(f"windcore is {peer_s / ours_s:.1f} times as fast as OpenOA (target: 3)")

    header, _, body = text.partition(b"\n")
    for times in (1, 10):
        folder = scratch / f"times_{times}"
        folder.mkdir()
        (folder / "windcore.toml").write_text(toml)
        with (folder / "scada.csv").open("wb") as stream:
            stream.write(header + b"\n")
            for copy in range(times):  # each copy two years earlier
                moved = body.replace(b",2014-", b",%d-" % (2014 - 2 * copy))
                stream.write(moved.replace(b",2015-", b",%d-" % (2015 - 2 * copy)))
        print(
            "windcore ingest at {} times the size: {:.1f} s  {:.2f} GB".format(
                times, *windcore("ingest", "-p", folder)
            )
        )


if __name__ == "__main__":
    given = arguments(__doc__, peers=True).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(given.data, given.peers, Path(folder))
