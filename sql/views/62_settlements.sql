CREATE OR REPLACE VIEW settlements AS
WITH purchased AS (
    FROM store.purchases JOIN store.purchase_revisions USING (day, revision) WHERE went_out
), wind AS (
    SELECT day, starts_at, ends_at,
        CASE WHEN count(produced_kw) = any_value(len(farms)) THEN sum(produced_kw ORDER BY farm) END
            * ((epoch(ends_at) - epoch(starts_at)) / 3.6e6) AS produced_mwh
    FROM store.production JOIN store.purchase_revisions USING (day)
    WHERE went_out AND list_contains(farms, farm)
    GROUP BY day, starts_at, ends_at
), positions AS (
    SELECT day AS delivery_day, starts_at, coalesce(a.traded_mwh, p.buy_mwh) AS bought_mwh,
        CASE WHEN list_contains(p.volumes, 'demand') THEN a.demand_mwh ELSE 0 END
            - wind.produced_mwh
            - CASE WHEN list_contains(p.volumes, 'generation') THEN a.generation_mwh ELSE 0 END
            AS needed_mwh,
        needed_mwh - bought_mwh AS imbalance_mwh,
        a.day_ahead_eur_mwh, a.shortfall_eur_mwh, a.surplus_eur_mwh,
        a.shortfall_eur_mwh - a.day_ahead_eur_mwh AS short_eur_mwh,
        a.day_ahead_eur_mwh - a.surplus_eur_mwh AS long_eur_mwh,
        p.buy_mwh, p.mean_buy_mwh, p.plain_buy_mwh
    FROM purchased AS p
    JOIN store.accounts AS a USING (day, starts_at, ends_at)
    LEFT JOIN wind USING (day, starts_at, ends_at)
)
SELECT * EXCLUDE (short_eur_mwh, long_eur_mwh, buy_mwh, mean_buy_mwh, plain_buy_mwh),
    CASE sign(imbalance_mwh)
        WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
    END * abs(imbalance_mwh) AS regret_eur,
    CASE sign(needed_mwh - buy_mwh)
        WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
    END * abs(needed_mwh - buy_mwh) AS purchase_regret_eur,
    CASE sign(needed_mwh - mean_buy_mwh)
        WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
    END * abs(needed_mwh - mean_buy_mwh) AS mean_regret_eur,
    CASE sign(needed_mwh - plain_buy_mwh)
        WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
    END * abs(needed_mwh - plain_buy_mwh) AS plain_regret_eur
FROM positions;

COMMENT ON VIEW settlements IS 'What each period''s error cost. A figure is NULL until its meters and prices have come.';
COMMENT ON COLUMN settlements.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN settlements.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN settlements.bought_mwh IS 'The trade on record, or else the purchase that went out.';
COMMENT ON COLUMN settlements.needed_mwh IS 'Measured demand less wind and other supply, for the portfolio that the purchase held.';
COMMENT ON COLUMN settlements.imbalance_mwh IS 'Needed less bought: above zero is a shortfall.';
COMMENT ON COLUMN settlements.day_ahead_eur_mwh IS 'Day-ahead price.';
COMMENT ON COLUMN settlements.shortfall_eur_mwh IS 'Price paid for energy bought too little.';
COMMENT ON COLUMN settlements.surplus_eur_mwh IS 'Price earned for energy bought too much.';
COMMENT ON COLUMN settlements.regret_eur IS 'The cost against having bought exactly what was needed.';
COMMENT ON COLUMN settlements.purchase_regret_eur IS 'The regret of the purchase that went out, whatever was traded.';
COMMENT ON COLUMN settlements.mean_regret_eur IS 'The regret of buying the expected net position.';
COMMENT ON COLUMN settlements.plain_regret_eur IS 'The regret of the plain recipe.';

CREATE OR REPLACE VIEW monthly_savings AS
WITH months AS (
    SELECT date_trunc('month', delivery_day)::DATE AS month, count(*) AS periods,
        count(DISTINCT delivery_day) AS days_accounted,
        count(s.regret_eur) AS settled_periods, sum(s.regret_eur) AS regret_eur,
        count(*) FILTER (compared) AS compared_periods,
        sum(s.purchase_regret_eur) FILTER (compared) AS purchase_regret_eur,
        sum(s.plain_regret_eur) FILTER (compared) AS plain_regret_eur
    FROM (
        SELECT *, purchase_regret_eur + plain_regret_eur IS NOT NULL AS compared FROM settlements
    ) AS s
    GROUP BY 1
)
SELECT * EXCLUDE (days_accounted), plain_regret_eur - purchase_regret_eur AS saved_eur,
    CASE WHEN plain_regret_eur > 0 THEN 100 * saved_eur / plain_regret_eur END AS saved_pct,
    days_accounted
FROM months;

COMMENT ON VIEW monthly_savings IS 'What the purchase saved against the plain recipe, over the periods in which both can be settled.';
COMMENT ON COLUMN monthly_savings.month IS 'First day of the local month.';
COMMENT ON COLUMN monthly_savings.days_accounted IS 'Days with both a purchase and a night. The month''s other days are in no sum.';
COMMENT ON COLUMN monthly_savings.periods IS 'Periods that are past and had a purchase.';
COMMENT ON COLUMN monthly_savings.settled_periods IS 'Periods whose regret is known.';
COMMENT ON COLUMN monthly_savings.regret_eur IS 'Regret of what was really bought, over the settled periods.';
COMMENT ON COLUMN monthly_savings.compared_periods IS 'Periods in which the regrets of the purchase and of the plain recipe are both known.';
COMMENT ON COLUMN monthly_savings.purchase_regret_eur IS 'Regret of the purchase that went out, over the compared periods.';
COMMENT ON COLUMN monthly_savings.plain_regret_eur IS 'Regret of the plain recipe, over the compared periods.';
COMMENT ON COLUMN monthly_savings.saved_eur IS 'The plain recipe''s regret less the purchase''s.';
COMMENT ON COLUMN monthly_savings.saved_pct IS 'The saving as a share of the plain recipe''s regret; NULL unless that is above zero.';
