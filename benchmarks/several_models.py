"""Benchmark J: CNR's six farms with one weather model or four, through `windcore backfill`."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from cnr import HEIGHTS_M, farms
from common import arguments, query, windcore
from gefcom import HEAD

FIRST, LAST = date(2018, 11, 1), date(2019, 1, 14)
SCORE = f"""
SELECT avg(nmae_pct) FROM (
    SELECT sum(nmae_pct * periods) / sum(periods) AS nmae_pct FROM forecast_scores
    WHERE method = 'issued' AND delivery_day BETWEEN '{FIRST}' AND '{LAST}' GROUP BY farm
)
"""


def withheld() -> pl.Expr:
    """On a fifth of the scored days, one model has nothing for that day, in any run."""
    random = np.random.default_rng(0)
    days = pl.date_range(FIRST, LAST, eager=True)
    chosen = days.gather(random.choice(len(days), len(days) // 5, replace=False))
    return pl.any_horizontal(
        (pl.col("time").dt.date() == day) & (pl.col("model") == str(random.choice(list(HEIGHTS_M))))
        for day in chosen
    )


CASES = {
    "all": pl.lit(True),
    "withheld": ~withheld(),
    **{model: pl.col("model") == model for model in HEIGHTS_M},
}


def nmae_pct(data: Path, folder: Path, kept: pl.Expr) -> float:
    settings = HEAD
    for farm, files in farms(data).items():
        settings += f'[[farm]]\nid = "{farm}"\ncapacity_kw = {files["meter"]["power_kw"].max()}\n'
        for kind, rows in (files | {"weather": files["weather"].filter(kept)}).items():
            rows.write_parquet(folder / (path := f"{farm}_{kind}.parquet"))
            settings += f'[[source]]\nkind = "{kind}"\nfarm = "{farm}"\npath = "{path}"\n'
    (folder / "windcore.toml").write_text(settings)
    day = timedelta(days=1)
    windcore("backfill", "-p", folder, "--from", FIRST - day, "--to", LAST + day)
    return query(folder, SCORE).item()


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--case", action="append", choices=list(CASES), help="default: all six")
    given = parser.parse_args()
    for case in given.case or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            print(
                f"{case}: nMAE {nmae_pct(given.data, Path(scratch), CASES[case]):.2f}", flush=True
            )
    print("references, plain LightGBM: NWP2 alone 8.55, all four 7.52")
