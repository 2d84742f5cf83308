"""Meters and turbine lists that cannot be right reach no figure, and say how to mend them."""

import re
from functools import cache

import numpy as np
import polars as pl
import pytest

from tests import farm
from tests.farm import START, at, during
from windcore.core.calendar import DAY
from windcore.steps import fits, night, wind
from windcore.steps.job import StepInputs
from windcore.timeseries.arrange import build_farm_data

DAYS = 20
TODAY = START + (DAYS - 1) * DAY
MIDDLE = START + 10 * DAY
HILL, METERED = farm.hill(), farm.hill(turbines=(), capacity_kw=4000)
SCADA = farm.scada(days=DAYS).filter(during(at(START), at(TODAY, 8)))
METER = farm.meter(SCADA)
ALWAYS, SINCE, UNTIL = (START, TODAY + DAY), (MIDDLE, TODAY + DAY), (START, MIDDLE)


def scaled(factor, days=ALWAYS, rows=METER):
    # Changes come in the middle of an hour, but not at the very start.
    start, end = (at(day, 0 if day == START else 13.5) for day in days)
    return farm.edited(rows, during(start, end), power_kw=factor * pl.col("power_kw"))


def jobs(hill=HILL, first=START, **files):
    """Return the outcomes of the night and of the morning, which read from `first` on."""
    rows = farm.stored_rows(hill, weather=farm.weather(days=DAYS), **files)
    reference_curves = fits.reference_curves(hill, START, TODAY, StepInputs(rows, {})).data
    data = {"yardsticks": fits.ReferenceCurves.from_json(reference_curves.to_json())}
    data["power_models"] = fits.no_power_models(hill, TODAY).data
    data["wind_model"] = wind.wind_model(hill, START, TODAY, StepInputs(rows, data)).data
    recent = {name: each.filter(pl.col("starts_at") >= at(first)) for name, each in rows.items()}
    given = StepInputs(recent, data)
    yesterday = TODAY - DAY
    data["states"] = night.classify_states(hill, first, yesterday, given).data
    data["gp"] = night.update_gp(yesterday, given).data
    accounted = night.estimate_curtailment(yesterday, hill.calendar.periods(yesterday), given)
    accounted.tables.update(night.calibrate_mu(yesterday, given).tables)
    return accounted, wind.wind_forecast(hill, first, TODAY + DAY, given)


def produced_kw(result):
    return result.tables["production"]["produced_kw"].to_numpy()


@cache
def sound():
    return jobs(scada=SCADA, meter=METER)


def mwh(morning):
    return morning.data.mean_kw.sum() / 4000


def test_a_sound_farm_has_no_problem():
    yesterday, morning = sound()
    assert yesterday.problems == morning.problems == ()
    assert set(yesterday.tables["production"]["basis"]) == {"meter"}


@pytest.mark.parametrize(
    ("factor", "days", "unit"),
    [(-1, ALWAYS, "-kW"), (1 / 6, ALWAYS, "kWh"), (-1, SINCE, "-kW"), (1 / 6, UNTIL, "kWh")],
)
def test_the_turbines_stand_in_for_a_meter_that_cannot_be_right(factor, days, unit):
    yesterday, morning = jobs(scada=SCADA, meter=scaled(factor, days))
    measured = yesterday.tables["calibrations"]["loss_factor"].fill_nan(None).item()
    assert measured == (None if days == ALWAYS else pytest.approx(0.98))
    losses = 1 / 0.98 if days == ALWAYS else 1
    assert produced_kw(yesterday) == pytest.approx(losses * produced_kw(sound()[0]))
    basis = "meter" if days == UNTIL else "turbines"
    assert set(yesterday.tables["production"]["basis"]) == {basis}
    assert mwh(morning) == pytest.approx(losses * mwh(sound()[1]), rel=0.01)
    [problem], [again] = yesterday.problems, morning.problems
    assert (problem.kind, problem.farm, problem.identity) == ("implausible", "hill", again.identity)
    assert f'units = {{ power_kw = "{unit}" }}' in problem.message


@pytest.mark.parametrize("factor", [-1, 1 / 6, -1 / 6, 1e-3, 1e-3 / 6])
def test_the_advice_gives_the_right_rows(factor, tmp_path, cli, sql):
    [problem] = farm.data(scada=SCADA, meter=scaled(factor)).problems
    cli("ingest", "-p", farm.project(tmp_path, meter=scaled(factor)))
    with (tmp_path / "windcore.toml").open("a", encoding="utf-8") as settings:
        settings.write(re.search(r"units = \{.*?\}", problem.message)[0])
    cli("ingest", "-p", tmp_path)
    rows = sql(tmp_path, "SELECT power_kw FROM meter ORDER BY starts_at")
    stored_kw = pl.DataFrame(rows)["power_kw"]
    assert stored_kw.null_count() <= 1  # one is -273.15 in the file, which stands for no reading
    assert (stored_kw - METER["power_kw"]).abs().max() < 1e-6


def test_a_minus_turns_only_a_power_or_an_energy(tmp_path, cli):
    farm.project(tmp_path, scada=SCADA)
    with (tmp_path / "windcore.toml").open("a", encoding="utf-8") as settings:
        settings.write('units = { wind_speed_ms = "-m/s" }')
    assert "cannot be in '-m/s'" in cli("ingest", "-p", tmp_path, status=2).err


@pytest.mark.parametrize(("factor", "words"), [(0, "reads far less"), (6, 'power_kw = "kW"')])
def test_a_meter_that_is_dead_or_too_high_is_left_out_too(factor, words):
    data = farm.data(scada=SCADA, meter=scaled(factor, SINCE))
    assert data.loss_factor == pytest.approx(0.98)
    assert [words in problem.message for problem in data.problems] == [True]


def test_a_sign_that_turns_in_the_days_last_hour_is_caught():
    last_hour = during(at(TODAY - DAY, 23), at(TODAY + DAY))
    meter = farm.edited(METER, last_hour, power_kw=-pl.col("power_kw"))
    yesterday, _ = jobs(scada=SCADA, meter=meter)
    assert produced_kw(yesterday) == pytest.approx(produced_kw(sound()[0]))
    assert len(yesterday.problems) == 1


def test_a_farms_only_meter_is_unknown_while_it_is_negative():
    yesterday, morning = jobs(METERED, meter=scaled(-1, SINCE))
    assert np.isnan(produced_kw(yesterday)).all()
    without = jobs(METERED, meter=METER.filter(pl.col("time") < at(MIDDLE, 12)))[1]
    assert mwh(morning) == pytest.approx(mwh(without), rel=0.02)
    assert '"-kW"' in morning.problems[0].message


def test_a_farms_only_meter_is_doubted_when_it_tops_out_as_energy_would():
    def problems(factor):
        gale = farm.weather(days=DAYS).with_columns(wind_speed_ms=pl.lit(15.0))
        meter = scaled(factor, SINCE, METER.with_columns(power_kw=pl.lit(3900.0)))
        return farm.data(METERED, meter=meter, weather=gale).problems

    assert '"kWh"' in problems(1 / 6)[0].message
    assert problems(1) == problems(0.5) == problems(0) == ()


def test_a_dead_farm_that_draws_a_little_power_is_believed():
    dead = during(at(MIDDLE), at(TODAY + DAY))
    meter = farm.edited(METER, dead, power_kw=-60.0)
    for data in (
        farm.data(scada=farm.edited(SCADA, dead, power_kw=-20.0), meter=meter),
        farm.data(scada=SCADA.filter(~dead), meter=meter),
        farm.data(METERED, meter=meter),
    ):
        assert data.problems == () and not data.meter_implausible.any()


def test_a_meter_is_believed_beside_frozen_silent_or_finer_scada():
    later = during(at(MIDDLE), at(TODAY + DAY))
    frozen = farm.edited(SCADA, later, power_kw=900.0), farm.edited(METER, later, power_kw=-9.0)
    silent = SCADA.filter(~during(at(MIDDLE), at(TODAY), "T2")), METER
    hourly = SCADA, METER.group_by_dynamic("time", every="1h").agg(pl.mean("power_kw"))
    late = SCADA, METER.with_columns(pl.col("time").dt.offset_by("10m"))
    for scada, meter in (frozen, silent, hourly, late):
        assert farm.data(scada=scada, meter=meter).problems == ()


@pytest.mark.parametrize("has_meter", [True, False])
def test_a_new_turbine_counts_from_its_first_row(has_meter):
    built = TODAY - 3 * DAY
    scada = SCADA.filter(~during(at(START), at(built), "T2"))
    files = {"scada": scada} | ({"meter": farm.meter(scada)} if has_meter else {})
    yesterday, morning = jobs(**files)
    _, stated = jobs(farm.hill(("T1", {"id": "T2", "commissioned": built})), **files)
    assert morning.data.mean_kw.tolist() == stated.data.mean_kw.tolist()
    assert mwh(morning) == pytest.approx(mwh(sound()[1]), rel=0.05)
    [problem] = morning.problems
    assert "T2" in problem.message and f"commissioned = {built}" in problem.message
    assert (yesterday.problems, stated.problems) == (morning.problems, ())


@pytest.mark.parametrize(
    ("meter_share", "share", "words"),
    [(None, 0.5, "left out"), (0.5, 0.5, "left out"), (1, 1, "meter shows it running")],
)
def test_a_turbine_without_rows_counts_only_if_the_meter_shows_it(meter_share, share, words):
    files = {} if meter_share is None else {"meter": scaled(meter_share)}
    _, morning = jobs(scada=SCADA.filter(turbine="T1"), **files)
    assert mwh(morning) == pytest.approx(share * mwh(sound()[1]), rel=0.05)
    [problem] = morning.problems
    assert all(each in problem.message for each in ("T2", "commissioned", words))


def test_a_gap_in_a_turbines_rows_is_no_beginning():
    gap = during(at(MIDDLE - DAY), at(TODAY + DAY), "T2")
    _, morning = jobs(first=MIDDLE, scada=SCADA.filter(~gap))
    assert morning.problems == ()
    assert mwh(morning) == pytest.approx(mwh(sound()[1]), rel=0.1)


def test_a_turbine_whose_export_begins_late_stood_if_the_meter_says_so():
    scada = SCADA.filter(~during(at(START), at(MIDDLE), "T2"))
    data = build_farm_data(HILL, START, TODAY, farm.stored_rows(HILL, scada=scada, meter=METER), {})
    assert data.problems == () and data.in_service.all()
    assert data.loss_factor == pytest.approx(0.98)
