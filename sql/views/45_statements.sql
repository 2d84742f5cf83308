CREATE OR REPLACE VIEW statement_revisions AS
SELECT month, farm, revision, lead(revision) OVER in_order IS NULL AS is_current, written_at,
    events, lost_mwh, lost_p05_mwh, lost_p95_mwh, value_eur,
    lag(revision) OVER in_order AS earlier_revision,
    lag(lost_mwh) OVER in_order AS earlier_lost_mwh,
    round(lost_mwh - lag(lost_mwh) OVER in_order, 6) AS difference_mwh,
    lag(value_eur) OVER in_order AS earlier_value_eur,
    round(value_eur - lag(value_eur) OVER in_order, 2) AS difference_eur,
    seller, buyer, is_itemised
FROM store.statements
WINDOW in_order AS (PARTITION BY month, farm ORDER BY revision);

COMMENT ON VIEW statement_revisions IS 'Each farm''s monthly total, in every revision of its statement.';
COMMENT ON COLUMN statement_revisions.month IS 'First day of the local month.';
COMMENT ON COLUMN statement_revisions.farm IS 'The farm''s id.';
COMMENT ON COLUMN statement_revisions.revision IS 'Counts from 1 within the month, over all farms.';
COMMENT ON COLUMN statement_revisions.is_current IS 'True for the farm''s latest revision of the month.';
COMMENT ON COLUMN statement_revisions.written_at IS 'When it was written.';
COMMENT ON COLUMN statement_revisions.events IS 'The number of events on record.';
COMMENT ON COLUMN statement_revisions.lost_mwh IS 'Energy lost at the meter, in the intervals where it is known.';
COMMENT ON COLUMN statement_revisions.lost_p05_mwh IS 'The loss is above this with 95 % probability.';
COMMENT ON COLUMN statement_revisions.lost_p95_mwh IS 'The loss is below this with 95 % probability.';
COMMENT ON COLUMN statement_revisions.value_eur IS 'The energy''s value; NULL when a price is missing.';
COMMENT ON COLUMN statement_revisions.earlier_revision IS 'The farm''s revision before; NULL for its first.';
COMMENT ON COLUMN statement_revisions.earlier_lost_mwh IS 'The energy in the farm''s revision before.';
COMMENT ON COLUMN statement_revisions.difference_mwh IS 'The energy less the earlier energy.';
COMMENT ON COLUMN statement_revisions.earlier_value_eur IS 'The value in the farm''s revision before.';
COMMENT ON COLUMN statement_revisions.difference_eur IS 'The value less the earlier value.';
COMMENT ON COLUMN statement_revisions.seller IS 'The party that lost the energy, as the settings named it then.';
COMMENT ON COLUMN statement_revisions.buyer IS 'The party that is billed, as the settings named it then.';
COMMENT ON COLUMN statement_revisions.is_itemised IS 'False for a revision that version 0.2 issued: it has no intervals, orders, deductions or errors.';

CREATE OR REPLACE VIEW statement_history AS
WITH heirs AS (
    -- An earlier event is carried to the one that overlaps it most, and to no other, so that
    -- the differences add up to the total's even when events split or merge.
    SELECT r.revision AS next_revision, old.*, new.starts_at AS heir_starts_at,
        new.evidence AS heir_evidence
    FROM statement_revisions r
    JOIN store.statement_lines old
        ON old.month = r.month AND old.farm = r.farm AND old.revision = r.earlier_revision
    LEFT JOIN store.statement_lines new
        ON new.month = r.month AND new.farm = r.farm AND new.revision = r.revision
        AND new.starts_at < old.ends_at AND old.starts_at < new.ends_at
    QUALIFY row_number() OVER (
        PARTITION BY r.month, r.farm, r.revision, old.evidence, old.starts_at
        ORDER BY new.evidence = old.evidence DESC,
            epoch(least(new.ends_at, old.ends_at)) - epoch(greatest(new.starts_at, old.starts_at)) DESC,
            new.starts_at
    ) = 1
), earlier AS (
    SELECT month, farm, next_revision AS revision, heir_starts_at AS starts_at,
        heir_evidence AS evidence, min(heirs.starts_at) AS earlier_starts_at,
        max(ends_at) AS earlier_ends_at, count(*) > 1 AS merged,
        round(sum(lost_mwh), 6) AS earlier_lost_mwh,
        CASE WHEN count(value_eur) = count(lost_mwh) THEN round(sum(value_eur), 2) END
            AS earlier_value_eur
    FROM heirs
    WHERE heir_starts_at IS NOT NULL
    GROUP BY month, farm, next_revision, heir_starts_at, heir_evidence
), lines AS (
    SELECT l.*,
        CASE
            WHEN r.earlier_revision IS NULL THEN 'first'
            WHEN e.earlier_starts_at IS NULL THEN 'new'
            WHEN e.merged OR e.earlier_starts_at <> l.starts_at
                OR e.earlier_ends_at <> l.ends_at THEN 'moved'
            WHEN e.earlier_lost_mwh IS DISTINCT FROM l.lost_mwh
                OR e.earlier_value_eur IS DISTINCT FROM l.value_eur THEN 'revised'
            ELSE 'unchanged'
        END AS change,
        e.earlier_starts_at, e.earlier_ends_at,
        CASE change WHEN 'new' THEN 0 ELSE e.earlier_lost_mwh END AS earlier_lost_mwh,
        CASE change WHEN 'new' THEN 0 ELSE e.earlier_value_eur END AS earlier_value_eur
    FROM store.statement_lines l
    JOIN statement_revisions r USING (month, farm, revision)
    LEFT JOIN earlier e USING (month, farm, revision, starts_at, evidence)
    UNION ALL BY NAME
    SELECT month, farm, next_revision AS revision, starts_at, ends_at, evidence, reasons,
        0 AS lost_mwh, 0 AS value_eur, 'withdrawn' AS change, starts_at AS earlier_starts_at,
        ends_at AS earlier_ends_at, lost_mwh AS earlier_lost_mwh, value_eur AS earlier_value_eur
    FROM heirs
    WHERE heir_starts_at IS NULL
)
SELECT *, round(lost_mwh - earlier_lost_mwh, 6) AS difference_mwh,
    round(value_eur - earlier_value_eur, 2) AS difference_eur
FROM lines;

COMMENT ON VIEW statement_history IS 'The events in every revision of the statements. Sum one revision at a time.';
COMMENT ON COLUMN statement_history.month IS 'First day of the local month.';
COMMENT ON COLUMN statement_history.farm IS 'The farm''s id.';
COMMENT ON COLUMN statement_history.revision IS 'Counts from 1 within the month, over all farms.';
COMMENT ON COLUMN statement_history.starts_at IS 'Start of the event, or of the month if that is later.';
COMMENT ON COLUMN statement_history.ends_at IS 'End of the event, or of the month if that is earlier.';
COMMENT ON COLUMN statement_history.evidence IS 'order or setpoint.';
COMMENT ON COLUMN statement_history.reasons IS 'The reasons that the grid''s orders give.';
COMMENT ON COLUMN statement_history.at_turbines_mwh IS 'Energy lost at the turbines.';
COMMENT ON COLUMN statement_history.loss_factor IS 'Energy at the meter over energy at the turbines.';
COMMENT ON COLUMN statement_history.lost_mwh IS 'Energy lost at the meter, in the intervals where it is known.';
COMMENT ON COLUMN statement_history.lost_p05_mwh IS 'The loss is above this with 95 % probability.';
COMMENT ON COLUMN statement_history.lost_p95_mwh IS 'The loss is below this with 95 % probability.';
COMMENT ON COLUMN statement_history.value_eur IS 'The energy''s value; NULL when a price is missing.';
COMMENT ON COLUMN statement_history.methods IS 'The methods that gave the possible energy.';
COMMENT ON COLUMN statement_history.model_versions IS 'The versions of windcore and the days of the fits.';
COMMENT ON COLUMN statement_history.price_basis IS 'tariff or day_ahead.';
COMMENT ON COLUMN statement_history.price_eur_mwh IS 'The tariff, or the day-ahead price weighted by lost energy.';
COMMENT ON COLUMN statement_history.remarks IS 'What is unknown, deducted, flagged or uncalibrated.';
COMMENT ON COLUMN statement_history.change IS 'first, unchanged, revised, moved, new or withdrawn.';
COMMENT ON COLUMN statement_history.earlier_starts_at IS 'Its start in the revision before.';
COMMENT ON COLUMN statement_history.earlier_ends_at IS 'Its end in the revision before.';
COMMENT ON COLUMN statement_history.earlier_lost_mwh IS 'The energy in the farm''s revision before.';
COMMENT ON COLUMN statement_history.difference_mwh IS 'The energy less the earlier energy.';
COMMENT ON COLUMN statement_history.earlier_value_eur IS 'The value in the farm''s revision before.';
COMMENT ON COLUMN statement_history.difference_eur IS 'The value less the earlier value.';

CREATE OR REPLACE VIEW statements AS
SELECT *
FROM statement_history
SEMI JOIN (FROM statement_revisions WHERE is_current) USING (month, farm, revision);

COMMENT ON VIEW statements IS 'The events in each month''s current statement, beside their earlier figures.';
COMMENT ON COLUMN statements.month IS 'First day of the local month.';
COMMENT ON COLUMN statements.farm IS 'The farm''s id.';
COMMENT ON COLUMN statements.revision IS 'Counts from 1 within the month, over all farms.';
COMMENT ON COLUMN statements.starts_at IS 'Start of the event, or of the month if that is later.';
COMMENT ON COLUMN statements.ends_at IS 'End of the event, or of the month if that is earlier.';
COMMENT ON COLUMN statements.evidence IS 'order or setpoint.';
COMMENT ON COLUMN statements.reasons IS 'The reasons that the grid''s orders give.';
COMMENT ON COLUMN statements.at_turbines_mwh IS 'Energy lost at the turbines.';
COMMENT ON COLUMN statements.loss_factor IS 'Energy at the meter over energy at the turbines.';
COMMENT ON COLUMN statements.lost_mwh IS 'Energy lost at the meter, in the intervals where it is known.';
COMMENT ON COLUMN statements.lost_p05_mwh IS 'The loss is above this with 95 % probability.';
COMMENT ON COLUMN statements.lost_p95_mwh IS 'The loss is below this with 95 % probability.';
COMMENT ON COLUMN statements.value_eur IS 'The energy''s value; NULL when a price is missing.';
COMMENT ON COLUMN statements.methods IS 'The methods that gave the possible energy.';
COMMENT ON COLUMN statements.model_versions IS 'The versions of windcore and the days of the fits.';
COMMENT ON COLUMN statements.price_basis IS 'tariff or day_ahead.';
COMMENT ON COLUMN statements.price_eur_mwh IS 'The tariff, or the day-ahead price weighted by lost energy.';
COMMENT ON COLUMN statements.remarks IS 'What is unknown, deducted, flagged or uncalibrated.';
COMMENT ON COLUMN statements.change IS 'first, unchanged, revised, moved, new or withdrawn.';
COMMENT ON COLUMN statements.earlier_starts_at IS 'Its start in the revision before.';
COMMENT ON COLUMN statements.earlier_ends_at IS 'Its end in the revision before.';
COMMENT ON COLUMN statements.earlier_lost_mwh IS 'The energy in the farm''s revision before.';
COMMENT ON COLUMN statements.difference_mwh IS 'The energy less the earlier energy.';
COMMENT ON COLUMN statements.earlier_value_eur IS 'The value in the farm''s revision before.';
COMMENT ON COLUMN statements.difference_eur IS 'The value less the earlier value.';
