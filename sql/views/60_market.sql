CREATE OR REPLACE VIEW purchase_revisions AS
SELECT day AS delivery_day, revision, written_at, went_out, starts_at, ends_at, demand_mwh,
    wind_mwh, generation_mwh, buy_mwh
FROM store.purchases JOIN store.purchase_revisions USING (day, revision);

COMMENT ON VIEW purchase_revisions IS 'Every revision of every purchase.';
COMMENT ON COLUMN purchase_revisions.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN purchase_revisions.revision IS 'Counts from 1. Only a purchase written ahead of its day gains revisions.';
COMMENT ON COLUMN purchase_revisions.written_at IS 'When the revision was written.';
COMMENT ON COLUMN purchase_revisions.went_out IS 'True for the one that is settled: the last written by the issue time, or else the first.';
COMMENT ON COLUMN purchase_revisions.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN purchase_revisions.ends_at IS 'End of the interval.';
COMMENT ON COLUMN purchase_revisions.demand_mwh IS 'Expected demand.';
COMMENT ON COLUMN purchase_revisions.wind_mwh IS 'Expected wind energy of all farms.';
COMMENT ON COLUMN purchase_revisions.generation_mwh IS 'Other contracted supply.';
COMMENT ON COLUMN purchase_revisions.buy_mwh IS 'What to buy; a sale is negative.';

CREATE OR REPLACE VIEW purchases AS
SELECT delivery_day, starts_at, ends_at, demand_mwh, wind_mwh, generation_mwh, buy_mwh, revision
FROM purchase_revisions
QUALIFY revision = max(revision) OVER (PARTITION BY delivery_day);

COMMENT ON VIEW purchases IS 'The current purchase for each market period.';
COMMENT ON COLUMN purchases.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN purchases.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN purchases.ends_at IS 'End of the interval.';
COMMENT ON COLUMN purchases.demand_mwh IS 'Expected demand.';
COMMENT ON COLUMN purchases.wind_mwh IS 'Expected wind energy of all farms.';
COMMENT ON COLUMN purchases.generation_mwh IS 'Other contracted supply.';
COMMENT ON COLUMN purchases.buy_mwh IS 'What to buy; a sale is negative.';
COMMENT ON COLUMN purchases.revision IS 'Counts from 1. Only a purchase written ahead of its day gains revisions.';

CREATE OR REPLACE VIEW settlements AS
WITH positions AS (
    SELECT p.delivery_day, p.starts_at, coalesce(a.traded_mwh, p.buy_mwh) AS bought_mwh,
        a.demand_mwh - a.wind_mwh - a.generation_mwh AS needed_mwh,
        needed_mwh - bought_mwh AS imbalance_mwh,
        a.day_ahead_eur_mwh, a.shortfall_eur_mwh, a.surplus_eur_mwh
    FROM purchase_revisions AS p
    JOIN store.accounts AS a ON a.day = p.delivery_day AND a.starts_at = p.starts_at
    WHERE p.went_out
)
SELECT *, imbalance_mwh * (
    if(imbalance_mwh > 0, shortfall_eur_mwh, surplus_eur_mwh) - day_ahead_eur_mwh
) AS regret_eur
FROM positions;

COMMENT ON VIEW settlements IS 'What each period''s error cost. A figure is NULL until its meters and prices have come.';
COMMENT ON COLUMN settlements.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN settlements.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN settlements.bought_mwh IS 'The trade on record, or else the purchase that went out.';
COMMENT ON COLUMN settlements.needed_mwh IS 'Measured demand less wind and other supply.';
COMMENT ON COLUMN settlements.imbalance_mwh IS 'Needed less bought: above zero is a shortfall.';
COMMENT ON COLUMN settlements.day_ahead_eur_mwh IS 'Day-ahead price.';
COMMENT ON COLUMN settlements.shortfall_eur_mwh IS 'Price paid for energy bought too little.';
COMMENT ON COLUMN settlements.surplus_eur_mwh IS 'Price earned for energy bought too much.';
COMMENT ON COLUMN settlements.regret_eur IS 'The cost against having bought exactly what was needed.';
