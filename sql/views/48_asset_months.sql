CREATE OR REPLACE VIEW turbine_months AS
WITH days AS (
    SELECT *, date_trunc('month', day)::DATE AS month,
        normal_hours + curtailed_hours + bad_data_hours + stopped_hours + iced_hours
            + misaligned_hours + outlier_hours AS day_hours,
        -- Version 0.2 kept only the share, which then stands for its whole day.
        CASE WHEN time_availability_pct IS NOT NULL THEN coalesce(known_hours, day_hours) END
            AS judged_hours
    FROM store.data_quality
), months AS (
    SELECT farm, turbine, month, count(*) AS days, count(judged_hours) AS known_days,
        sum(day_hours) AS hours, sum(coalesce(judged_hours, 0)) AS known_hours,
        sum(judged_hours * time_availability_pct / 100) AS available_hours,
        sum(coalesce(day_hours - known_hours, bad_data_hours)) AS unknown_hours,
        sum(stopped_hours) AS stopped_hours, sum(bad_data_hours) AS bad_data_hours,
        sum(produced_mwh) FILTER (unavailable_mwh IS NOT NULL) AS produced_mwh,
        sum(unavailable_mwh) AS unavailable_mwh
    FROM days
    GROUP BY farm, turbine, month
)
SELECT farm, turbine, month,
    100 * (available_hours / nullif(known_hours, 0)) AS time_availability_pct,
    100 * (produced_mwh / nullif(produced_mwh + unavailable_mwh, 0)) AS production_availability_pct,
    100 * (unknown_hours / hours) AS unknown_time_pct,
    days, known_days, hours, known_hours, available_hours, unknown_hours, stopped_hours,
    bad_data_hours, produced_mwh, unavailable_mwh, days < day(last_day(month)) AS is_partial
FROM months;

COMMENT ON VIEW turbine_months IS 'Each turbine''s availability by month, in the terms of IEC 61400-26. It is not certified.';
COMMENT ON COLUMN turbine_months.farm IS 'The farm''s id.';
COMMENT ON COLUMN turbine_months.turbine IS 'The turbine; NULL for a farm known only by its meter.';
COMMENT ON COLUMN turbine_months.month IS 'First day of the local month.';
COMMENT ON COLUMN turbine_months.time_availability_pct IS 'Time-based availability: hours not down, over the hours for which that is known. Calms, storms, ice and curtailment count as available.';
COMMENT ON COLUMN turbine_months.production_availability_pct IS 'Production-based availability: energy made, over that plus the energy lost while down. Turbine days with a stop in unknown wind are left out.';
COMMENT ON COLUMN turbine_months.unknown_time_pct IS 'Share of the worked time in which it is not known whether a turbine was available: information unavailable.';
COMMENT ON COLUMN turbine_months.days IS 'Days in service that have been worked.';
COMMENT ON COLUMN turbine_months.known_days IS 'Those with some known time.';
COMMENT ON COLUMN turbine_months.hours IS 'The hours of the days that have been worked.';
COMMENT ON COLUMN turbine_months.known_hours IS 'Hours in which it is known whether it was available.';
COMMENT ON COLUMN turbine_months.available_hours IS 'Those in which it was.';
COMMENT ON COLUMN turbine_months.unknown_hours IS 'Hours in which that is not known. For days that version 0.2 worked, the hours of bad data.';
COMMENT ON COLUMN turbine_months.stopped_hours IS 'Hours in the state stopped.';
COMMENT ON COLUMN turbine_months.bad_data_hours IS 'Hours in the state bad_data.';
COMMENT ON COLUMN turbine_months.produced_mwh IS 'Energy made, on the days behind production_availability_pct.';
COMMENT ON COLUMN turbine_months.unavailable_mwh IS 'Energy lost while down or derated on record, on those days.';
COMMENT ON COLUMN turbine_months.is_partial IS 'True unless every day of the month is in the figures.';

CREATE OR REPLACE VIEW energy_waterfall AS
WITH causes(position, step, iec_category) AS (
    VALUES
        (10, 'outage', 'non-operative, or partial performance'),
        (11, 'silent_stop', 'non-operative'),
        (12, 'status_stop', 'non-operative'),
        (13, 'unexplained_stop', 'forced outage'),
        (20, 'storm', 'out of environmental specification'),
        (21, 'icing', 'partial performance'),
        (25, 'underperformance', 'partial performance'),
        (30, 'order', NULL), (31, 'setpoint', NULL), (32, 'detected', NULL),
        (40, 'market', NULL), (41, 'noise', NULL), (42, 'bat', NULL), (43, 'shadow', NULL),
        (44, 'derating', 'partial performance'),
        (45, 'operator', NULL), (46, 'recurring', NULL)
), balance AS (
    SELECT farm, date_trunc('month', day)::DATE AS month, count(*) AS days,
        sum(actual_mwh ORDER BY day) AS actual_mwh,
        sum(electrical_mwh ORDER BY day) AS electrical_mwh,
        sum(unmetered_mwh ORDER BY day) AS unmetered_mwh,
        sum(metered_mwh ORDER BY day) AS metered_mwh
    FROM store.energy_balance
    GROUP BY ALL
), losses AS (
    SELECT farm, date_trunc('month', day)::DATE AS month, cause AS step,
        sum(lost_mwh) AS energy_mwh,
        coalesce(sum(hours) FILTER (lost_mwh IS NULL), 0) AS unknown_hours
    FROM energy_losses
    -- Losses are set against the output of the same days.
    SEMI JOIN store.energy_balance USING (farm, day)
    GROUP BY ALL
    UNION ALL
    SELECT farm, date_trunc('month', day)::DATE, 'underperformance',
        sum(underperformance_mwh ORDER BY day), NULL
    FROM store.energy_balance
    GROUP BY ALL
), totals AS (
    SELECT *, actual_mwh + coalesce(lost_mwh, 0) AS potential_mwh
    FROM balance
    LEFT JOIN (SELECT farm, month, sum(energy_mwh) AS lost_mwh FROM losses GROUP BY ALL)
        USING (farm, month)
), steps AS (
    SELECT farm, month, coalesce(position, 49) AS position, step, false AS is_total,
        -- A limit is the one or the other, as it slows a turbine or stops it.
        coalesce(iec_category, 'partial performance, or requested shutdown') AS iec_category,
        energy_mwh, unknown_hours
    FROM losses
    LEFT JOIN causes USING (step)
    UNION ALL BY NAME
    SELECT farm, month, unnest([0, 50, 60, 61, 70]) AS position,
        unnest(['potential', 'actual', 'electrical', 'unmetered', 'metered']) AS step,
        unnest([true, true, false, false, true]) AS is_total,
        unnest([potential_mwh, actual_mwh, electrical_mwh, unmetered_mwh, metered_mwh])
            AS energy_mwh
    FROM totals
)
SELECT farm, month, position, step, is_total, iec_category, energy_mwh,
    100 * energy_mwh / CASE WHEN potential_mwh > 0 THEN potential_mwh END AS share_pct,
    unknown_hours, days, days < day(last_day(month)) AS is_partial
FROM steps
JOIN totals USING (farm, month);

COMMENT ON VIEW energy_waterfall IS 'Each farm''s month from potential to metered energy. Each total is the one before, less the known steps between them.';
COMMENT ON COLUMN energy_waterfall.farm IS 'The farm''s id.';
COMMENT ON COLUMN energy_waterfall.month IS 'First day of the local month.';
COMMENT ON COLUMN energy_waterfall.position IS 'Sort by this.';
COMMENT ON COLUMN energy_waterfall.step IS 'potential; a cause of energy_losses; underperformance, which is net and can be negative; actual, at the turbines; electrical, lost on the way to the meter; unmetered, made while the meter had no reading; or metered.';
COMMENT ON COLUMN energy_waterfall.is_total IS 'True for potential, actual and metered.';
COMMENT ON COLUMN energy_waterfall.iec_category IS 'The nearest information category of IEC 61400-26, for a cause.';
COMMENT ON COLUMN energy_waterfall.energy_mwh IS 'The total, or what the step takes, as far as it is known; NULL when none of it is.';
COMMENT ON COLUMN energy_waterfall.share_pct IS 'The same, as a share of the potential.';
COMMENT ON COLUMN energy_waterfall.unknown_hours IS 'Turbine hours of this cause whose loss is not known, and is left out.';
COMMENT ON COLUMN energy_waterfall.days IS 'Days in the figures.';
COMMENT ON COLUMN energy_waterfall.is_partial IS 'True unless that is every day of the month.';

CREATE OR REPLACE VIEW farm_months AS
WITH turbines AS (
    SELECT farm, month,
        CASE WHEN count(turbine) > 0 THEN 'turbines' ELSE 'meter' END AS basis,
        100 * (sum(available_hours) / nullif(sum(known_hours), 0)) AS time_availability_pct,
        100 * (sum(produced_mwh) / nullif(sum(produced_mwh + unavailable_mwh), 0))
            AS production_availability_pct,
        100 * (sum(unknown_hours) / sum(hours)) AS unknown_time_pct
    FROM turbine_months
    GROUP BY farm, month
), energy AS (
    SELECT farm, month, max(days) AS waterfall_days, bool_or(is_partial) AS is_partial,
        max(energy_mwh) FILTER (step = 'potential') AS potential_mwh,
        max(energy_mwh) FILTER (step = 'actual') AS actual_mwh,
        max(energy_mwh) FILTER (step = 'metered') AS metered_mwh,
        list(share_pct ORDER BY position)
            FILTER (step IN ('unexplained_stop', 'underperformance', 'detected')) AS unexplained_pcts,
        coalesce(sum(unknown_hours), 0) AS unknown_loss_hours
    FROM energy_waterfall
    GROUP BY farm, month
)
SELECT farm, month, basis, time_availability_pct, production_availability_pct, potential_mwh,
    actual_mwh, metered_mwh, unknown_time_pct,
    CASE WHEN list_count(unexplained_pcts) = len(unexplained_pcts)
        THEN list_sum(unexplained_pcts) END AS unexplained_pct,
    unknown_loss_hours, days_run, coalesce(waterfall_days, 0) AS waterfall_days,
    coalesce(is_partial, true) AS is_partial
FROM month_coverage
LEFT JOIN turbines USING (farm, month)
LEFT JOIN energy USING (farm, month);

COMMENT ON VIEW farm_months IS 'The asset manager''s month: each farm''s availability and energy, in the terms of IEC 61400-26. It is not certified.';
COMMENT ON COLUMN farm_months.farm IS 'The farm''s id.';
COMMENT ON COLUMN farm_months.month IS 'First day of the local month.';
COMMENT ON COLUMN farm_months.basis IS 'turbines; or meter, where the farm counts as one unit and a single turbine''s stop is seen only if it is on record.';
COMMENT ON COLUMN farm_months.time_availability_pct IS 'Time-based availability: hours not down, over the hours for which that is known. Calms, storms, ice and curtailment count as available.';
COMMENT ON COLUMN farm_months.production_availability_pct IS 'Production-based availability: energy made, over that plus the energy lost while down. Turbine days with a stop in unknown wind are left out.';
COMMENT ON COLUMN farm_months.potential_mwh IS 'Actual energy plus every known loss.';
COMMENT ON COLUMN farm_months.actual_mwh IS 'Energy made at the turbines, or at the meter of a farm known only by that.';
COMMENT ON COLUMN farm_months.metered_mwh IS 'Net energy that the meter read; NULL without readings.';
COMMENT ON COLUMN farm_months.unknown_time_pct IS 'Share of the worked time in which it is not known whether a turbine was available: information unavailable.';
COMMENT ON COLUMN farm_months.unexplained_pct IS 'Share of the potential that was lost to stops, underperformance and curtailment that no record explains; NULL when one of them is unknown.';
COMMENT ON COLUMN farm_months.unknown_loss_hours IS 'Turbine hours of a known cause whose loss is not known, and is left out.';
COMMENT ON COLUMN farm_months.days_run IS 'Days whose night has been worked.';
COMMENT ON COLUMN farm_months.waterfall_days IS 'Those in the energies: version 0.2 did not keep what they need.';
COMMENT ON COLUMN farm_months.is_partial IS 'True unless every day of the month is in every figure.';
