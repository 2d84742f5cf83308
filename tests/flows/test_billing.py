"""From files to the billed figure, as prices and the operator's own orders come in."""

from datetime import date

import polars as pl
import pytest

from tests import farm
from tests.farm import at, during

DAY = date(2024, 3, 4)
OWN, ORDERED = (at(DAY, 2), at(DAY, 4)), (at(DAY, 10), at(DAY, 12))
LOSSES = """
    SELECT evidence AS cause, sum(lost_mwh) AS mwh FROM curtailed_energy
    WHERE evidence <> 'detected' GROUP BY ALL
    UNION ALL SELECT cause, sum(lost_mwh) FROM other_losses GROUP BY ALL
"""


def test_late_prices_and_a_late_cause_take_energy_off_the_bill(tmp_path, cli, sql):
    free = farm.scada(days=5, wind=farm.wind_ms(5 * 144, mean=10))
    stopped = during(*OWN) | during(*ORDERED)
    scada = farm.capped(free, stopped, 0).with_columns(
        setpoint_kw=pl.when(stopped).then(0.0).otherwise(2000.0),
        **{"Available power (MW)": free["power_kw"] / 1000 * 1.004},
    )
    prices = pl.DataFrame({"time": farm.times(DAY, 1, "1h"), "day_ahead_eur_mwh": 40.0})
    farm.project(tmp_path, scada=scada, orders=farm.orders((*ORDERED, 0)), prices=prices.head(2))
    own_mwh, ordered_mwh = (
        pytest.approx(free.filter(during(*spell))["power_kw"].sum() / 6000, rel=0.02)
        for spell in (OWN, ORDERED)
    )

    def losses():
        cli("run", "-p", tmp_path, "--day", "2024-03-05")
        return {row["cause"]: row["mwh"] for row in sql(tmp_path, LOSSES)}

    assert losses() == {"setpoint": own_mwh, "order": ordered_mwh}
    assert sql(tmp_path, "FROM curtailment_methods WHERE method = 'controller'")
    farm.write(
        tmp_path / "inbox/prices/b.csv", farm.edited(prices, during(*OWN), day_ahead_eur_mwh=-3.0)
    )
    farm.write(
        tmp_path / "inbox/orders/b.csv", farm.orders((at(DAY, 9), at(DAY, 13), 0), reason="bats")
    )
    # Four days are too few for a turbine's own model, so what is not billed is by its data sheet.
    assert losses() == {"market": pytest.approx(own_mwh.expected / 0.9, rel=0.02), "order": 0}
    [event] = sql(tmp_path, "FROM curtailment_events WHERE evidence = 'order'")
    assert event["deducted_mwh"] == ordered_mwh
