CREATE OR REPLACE VIEW purchase_revisions AS
SELECT day AS delivery_day, revision, written_at, went_out, starts_at, ends_at, demand_mwh,
    wind_mwh, generation_mwh, buy_mwh, level, mean_buy_mwh, plain_buy_mwh,
    is_record, farms, contracted_mwh, net_p10_mwh, net_p90_mwh, quality, is_current, based_on,
    model_revision, author, reason, submitted_at, submitted_by
FROM store.purchases JOIN store.revisions USING (day, revision);

COMMENT ON VIEW purchase_revisions IS 'Every revision of every purchase.';
COMMENT ON COLUMN purchase_revisions.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN purchase_revisions.revision IS 'Counts from 1. A later live morning or a person adds one.';
COMMENT ON COLUMN purchase_revisions.written_at IS 'When the revision was written.';
COMMENT ON COLUMN purchase_revisions.went_out IS 'True for the one that is settled: the one marked as submitted, else the run day''s last by the issue time, else its first after that, else the latest earlier one.';
COMMENT ON COLUMN purchase_revisions.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN purchase_revisions.ends_at IS 'End of the interval.';
COMMENT ON COLUMN purchase_revisions.demand_mwh IS 'Expected demand.';
COMMENT ON COLUMN purchase_revisions.wind_mwh IS 'Expected wind energy of all farms.';
COMMENT ON COLUMN purchase_revisions.generation_mwh IS 'Other contracted supply.';
COMMENT ON COLUMN purchase_revisions.buy_mwh IS 'What to buy; a sale is negative.';
COMMENT ON COLUMN purchase_revisions.level IS 'The quantile of the net position that was aimed at, before limits and lots.';
COMMENT ON COLUMN purchase_revisions.mean_buy_mwh IS 'What buying the expected net position would have been, in the same lots and limits.';
COMMENT ON COLUMN purchase_revisions.plain_buy_mwh IS 'What the plain recipe would have bought: last week''s demand less curve × μ.';
COMMENT ON COLUMN purchase_revisions.is_record IS 'True when it was written before its delivery day began, or a person has changed or marked that day''s purchase; false for a backtest.';
COMMENT ON COLUMN purchase_revisions.farms IS 'The farms that it held, on which it is settled.';
COMMENT ON COLUMN purchase_revisions.contracted_mwh IS 'Bought under contracts, less sold. NULL if the purchase was made before windcore knew contracts.';
COMMENT ON COLUMN purchase_revisions.net_p10_mwh IS 'The 10 % point of demand less wind, other supply and contracts.';
COMMENT ON COLUMN purchase_revisions.net_p90_mwh IS 'The 90 % point of demand less wind, other supply and contracts.';
COMMENT ON COLUMN purchase_revisions.quality IS 'climatology where a farm had no weather; else fallback if the morning did without something; else normal. NULL, or in an override unknown, for a purchase made before windcore had the flag.';
COMMENT ON COLUMN purchase_revisions.is_current IS 'True for the one in the purchase file: the last that a person made or marked, else the latest.';
COMMENT ON COLUMN purchase_revisions.based_on IS 'The revision that a person changed to make this one; NULL for a morning''s.';
COMMENT ON COLUMN purchase_revisions.model_revision IS 'The morning''s revision whose forecasts it rests on: itself, unless a person made it.';
COMMENT ON COLUMN purchase_revisions.author IS 'The person who made it; NULL for a morning''s.';
COMMENT ON COLUMN purchase_revisions.reason IS 'Why the person made it.';
COMMENT ON COLUMN purchase_revisions.submitted_at IS 'When it was marked as submitted; NULL unless it has the day''s mark now.';
COMMENT ON COLUMN purchase_revisions.submitted_by IS 'Who marked it.';

CREATE OR REPLACE VIEW purchases AS
SELECT delivery_day, starts_at, ends_at, demand_mwh, wind_mwh, generation_mwh, buy_mwh, revision,
    level, mean_buy_mwh, plain_buy_mwh, contracted_mwh, net_p10_mwh, net_p90_mwh, quality
FROM purchase_revisions
WHERE is_current;

COMMENT ON VIEW purchases IS 'The current purchase for each market period: the revision that is in the purchase file.';
COMMENT ON COLUMN purchases.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN purchases.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN purchases.ends_at IS 'End of the interval.';
COMMENT ON COLUMN purchases.demand_mwh IS 'Expected demand.';
COMMENT ON COLUMN purchases.wind_mwh IS 'Expected wind energy of all farms.';
COMMENT ON COLUMN purchases.generation_mwh IS 'Other contracted supply.';
COMMENT ON COLUMN purchases.buy_mwh IS 'What to buy; a sale is negative.';
COMMENT ON COLUMN purchases.level IS 'The quantile of the net position that was aimed at, before limits and lots.';
COMMENT ON COLUMN purchases.mean_buy_mwh IS 'What buying the expected net position would have been, in the same lots and limits.';
COMMENT ON COLUMN purchases.plain_buy_mwh IS 'What the plain recipe would have bought: last week''s demand less curve × μ.';
COMMENT ON COLUMN purchases.contracted_mwh IS 'Bought under contracts, less sold. NULL if the purchase was made before windcore knew contracts.';
COMMENT ON COLUMN purchases.net_p10_mwh IS 'The 10 % point of demand less wind, other supply and contracts.';
COMMENT ON COLUMN purchases.net_p90_mwh IS 'The 90 % point of demand less wind, other supply and contracts.';
COMMENT ON COLUMN purchases.quality IS 'climatology where a farm had no weather; else fallback if the morning did without something; else normal. NULL, or in an override unknown, for a purchase made before windcore had the flag.';
COMMENT ON COLUMN purchases.revision IS 'Counts from 1. A later live morning or a person adds one.';
