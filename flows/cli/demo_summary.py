"""Prints what the demo's week came to."""

import shlex
from datetime import timedelta
from pathlib import Path

from windcore.operations.demo.project import LAST_RUN, ORDERS, true_losses_mwh
from windcore.operations.report import report_path
from windcore.store.published import query
from windcore.store.purchase_files import purchase_path

from .output import print_rows

_TOMORROW = LAST_RUN + timedelta(days=1)
_WHAT_IS_REAL = """\
La Haute Borne: four 2,050 kW turbines in France, November 2015 (ENGIE open data).
  Real:     the turbines' 10-minute measurements.
  Made up:  the demand, the prices, and laid over the measurements, three curtailment orders
            and a fault that takes a quarter of the output from 16 November.
  Weather:  ERA5 reanalysis, which knows what happened. Real forecasts score worse than this."""


def print_summary(folder: Path) -> None:
    def show(title: str, sql: str) -> None:
        print(f"\n{title}")
        with query(folder, sql) as answer:
            print_rows(answer.columns, answer.rows)

    print(_WHAT_IS_REAL)
    show(
        f"Tomorrow's purchase, {_TOMORROW}. Every period is in {purchase_path(folder, _TOMORROW)}",
        f"""
        SELECT strftime(min(starts_at), '%H:%M') AS "from", sum(demand_mwh) AS demand_mwh,
            sum(wind_mwh) AS wind_mwh, sum(buy_mwh) AS buy_mwh
        FROM purchases WHERE delivery_day = '{_TOMORROW}'
        GROUP BY hour(starts_at) // 4 ORDER BY 1
        """,
    )
    show(
        "μ (mu): what the farm makes, over what its data sheet says",
        "FROM (SELECT day, mu FROM calibrations ORDER BY day DESC LIMIT 7) ORDER BY day",
    )
    show(
        "The forecast follows the fault, which is on no record",
        """
        SELECT delivery_day, energy_mwh - change_mwh AS sound_mwh, energy_mwh AS followed_mwh,
            words AS the_farm_is
        FROM forecast_adjustments WHERE step = 'state' ORDER BY 1
        """,
    )
    show(
        "The week's forecast scores, in per cent of capacity",
        """
        SELECT method, count(*) AS days, avg(nmae_pct) AS nmae_pct,
            sqrt(avg(nrmse_pct ** 2)) AS nrmse_pct, avg(nmbe_pct) AS nmbe_pct
        FROM forecast_scores GROUP BY method ORDER BY method <> 'issued', method
        """,
    )
    truths = ", ".join(
        f"('{order.starts_at}'::TIMESTAMPTZ, '{order.ends_at}'::TIMESTAMPTZ, {lost_mwh}::DOUBLE)"
        for order, lost_mwh in zip(ORDERS, true_losses_mwh(), strict=True)
    )
    show(
        "Curtailed energy, estimated beside the true loss",
        f"""
        SELECT o.starts_at AS order_starts_at, sum(lost_mwh) AS estimated_mwh,
            sum(lost_p05_mwh) AS p05_mwh, sum(lost_p95_mwh) AS p95_mwh, true_mwh
        FROM (VALUES {truths}) AS o(starts_at, ends_at, true_mwh)
        LEFT JOIN curtailment_events AS e
            ON e.starts_at < o.ends_at AND e.ends_at > o.starts_at AND e.evidence = 'order'
        GROUP BY ALL ORDER BY 1
        """,
    )
    print(f"\nOpen the morning report: {report_path(folder, _TOMORROW)}")
    print(f"The dashboard: windcore web -p {shlex.quote(str(folder))}")
    print("\nTwo queries to try:")
    for sql in (
        f"SELECT starts_at, p10_kw, mean_kw, p90_kw FROM forecasts "
        f"WHERE delivery_day = '{_TOMORROW}'",
        "SELECT turbine, evidence, sum(lost_mwh) FROM curtailed_energy GROUP BY ALL ORDER BY ALL",
    ):
        print(f'  windcore sql -p {shlex.quote(str(folder))} "{sql}"')
