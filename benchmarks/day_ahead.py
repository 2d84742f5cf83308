"""Benchmark A: GEFCom2012's seven farms over 2010, through `windcore backfill`."""

import tempfile
from pathlib import Path

from common import arguments, query, windcore
from gefcom import CAPACITY_KW, write_project_2012

SCORES = """
SELECT method, sum(periods) AS hours, round(sum(nmae_pct * periods) / hours, 2) AS nmae_pct,
    round(sqrt(sum(nrmse_pct ** 2 * periods) / hours), 2) AS nrmse_pct
FROM forecast_scores WHERE year(delivery_day) = 2010 GROUP BY method ORDER BY nmae_pct
"""
COVERAGE = f"""
SELECT 100 * avg((produced_kw BETWEEN p10_kw AND p90_kw)::INTEGER)
FROM forecasts JOIN production USING (farm, starts_at)
WHERE year(delivery_day) = 2010 AND p10_kw > {0.005 * CAPACITY_KW}
"""


def main(data: Path, folder: Path) -> None:
    write_project_2012(data, folder)
    figures = windcore("backfill", "-p", folder, "--from", "2009-12-31", "--to", "2011-01-01")
    print("backfill: {:.0f} s, {:.2f} GB".format(*figures))
    print(query(folder, SCORES))
    print(
        "references: climatology 23.47 / 29.01, binned curve 13.97 / 18.76, LightGBM 11.49 / 16.38"
    )
    print(f"the band holds {query(folder, COVERAGE).item():.1f} %")
    print(query(folder, "SELECT method, count(*) FROM forecasts GROUP BY ALL ORDER BY ALL"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments(__doc__).parse_args().data, Path(scratch))
