CREATE OR REPLACE VIEW overrides AS
WITH outcomes AS (
    SELECT delivery_day, starts_at, ends_at, farms, needed_mwh,
        shortfall_eur_mwh - day_ahead_eur_mwh AS short_eur_mwh,
        day_ahead_eur_mwh - surplus_eur_mwh AS long_eur_mwh
    FROM settlements JOIN purchase_revisions AS p USING (delivery_day, starts_at)
    WHERE p.went_out
), changes AS (
    SELECT own.delivery_day, own.revision, own.buy_mwh - model.buy_mwh AS change_mwh,
        needed_mwh - coalesce(own.contracted_mwh, 0) AS open_mwh,
        CASE sign(open_mwh - own.buy_mwh)
            WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
        END * abs(open_mwh - own.buy_mwh) AS own_eur,
        CASE sign(open_mwh - model.buy_mwh)
            WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
        END * abs(open_mwh - model.buy_mwh) AS model_eur
    FROM purchase_revisions AS own
    LEFT JOIN outcomes USING (delivery_day, starts_at, ends_at, farms)
    JOIN store.purchases AS model ON model.day = own.delivery_day
        AND model.revision = own.model_revision AND model.starts_at = own.starts_at
    WHERE own.based_on IS NOT NULL AND own.buy_mwh IS DISTINCT FROM model.buy_mwh
), sums AS (
    SELECT delivery_day AS day, revision, count(*) AS changed_periods,
        CASE WHEN count(change_mwh) = count(*) THEN sum(change_mwh) END AS net_change_mwh,
        count(own_eur + model_eur) AS compared_periods,
        sum(own_eur) FILTER (model_eur IS NOT NULL) AS regret_eur,
        sum(model_eur) FILTER (own_eur IS NOT NULL) AS model_regret_eur
    FROM changes GROUP BY ALL
)
SELECT day AS delivery_day, revision, model_revision, written_at, author, reason, went_out,
    NOT ahead_of_day AS in_hindsight, coalesce(changed_periods, 0) AS changed_periods,
    CASE WHEN sums.day IS NULL THEN 0 ELSE net_change_mwh END AS net_change_mwh,
    coalesce(compared_periods, 0) AS compared_periods, regret_eur, model_regret_eur,
    model_regret_eur - regret_eur AS saved_eur
FROM store.revisions LEFT JOIN sums USING (day, revision)
WHERE based_on IS NOT NULL;

COMMENT ON VIEW overrides IS 'Each revision that a person made, and whether it paid against the morning''s purchase that it started from.';
COMMENT ON COLUMN overrides.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN overrides.revision IS 'The person''s revision.';
COMMENT ON COLUMN overrides.model_revision IS 'The morning''s revision that it is compared with.';
COMMENT ON COLUMN overrides.written_at IS 'When it was made.';
COMMENT ON COLUMN overrides.author IS 'Who made it.';
COMMENT ON COLUMN overrides.reason IS 'Why, in their words.';
COMMENT ON COLUMN overrides.went_out IS 'True if it is the one that is settled. Sum only these, since an override includes those that it built on.';
COMMENT ON COLUMN overrides.in_hindsight IS 'True when it was made after its delivery day began.';
COMMENT ON COLUMN overrides.changed_periods IS 'Periods that differ from the morning''s revision.';
COMMENT ON COLUMN overrides.net_change_mwh IS 'How much more it buys than the morning''s revision; NULL if that had periods with no purchase.';
COMMENT ON COLUMN overrides.compared_periods IS 'Changed periods in which both regrets are known.';
COMMENT ON COLUMN overrides.regret_eur IS 'Its regret over the compared periods, whatever was traded.';
COMMENT ON COLUMN overrides.model_regret_eur IS 'The regret of the morning''s revision over the compared periods.';
COMMENT ON COLUMN overrides.saved_eur IS 'The morning''s regret less the override''s: above zero, it paid. NULL until a changed period is settled.';
