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
    SELECT day AS delivery_day, starts_at,
        coalesce(a.contracted_mwh, 0) + coalesce(a.traded_mwh, p.buy_mwh)
            + coalesce(a.intraday_mwh, 0) AS bought_mwh,
        CASE WHEN list_contains(p.volumes, 'demand') THEN a.demand_mwh ELSE 0 END
            - wind.produced_mwh
            - CASE WHEN list_contains(p.volumes, 'generation') THEN a.generation_mwh ELSE 0 END
            AS needed_mwh,
        needed_mwh - bought_mwh AS imbalance_mwh,
        a.day_ahead_eur_mwh, a.shortfall_eur_mwh, a.surplus_eur_mwh,
        a.shortfall_eur_mwh - a.day_ahead_eur_mwh AS short_eur_mwh,
        a.day_ahead_eur_mwh - a.surplus_eur_mwh AS long_eur_mwh,
        -- A recipe is judged with the contracts that it knew of.
        needed_mwh - coalesce(p.contracted_mwh, 0) AS open_mwh,
        p.buy_mwh, p.mean_buy_mwh, p.plain_buy_mwh,
        coalesce(a.contracted_mwh, 0) AS contracted_mwh,
        coalesce(a.traded_mwh, p.buy_mwh) AS day_ahead_mwh,
        coalesce(a.intraday_mwh, 0) AS intraday_mwh,
        CASE WHEN a.contracted_mwh IS NULL THEN 0 ELSE a.contract_cost_eur END AS contract_cost_eur,
        coalesce(a.day_ahead_cost_eur, day_ahead_mwh * a.day_ahead_eur_mwh) AS day_ahead_cost_eur,
        CASE WHEN a.intraday_mwh IS NULL THEN 0 ELSE a.intraday_cost_eur END AS intraday_cost_eur
    FROM purchased AS p
    JOIN store.accounts AS a USING (day, starts_at, ends_at)
    LEFT JOIN wind USING (day, starts_at, ends_at)
)
SELECT delivery_day, starts_at, bought_mwh, needed_mwh, imbalance_mwh, day_ahead_eur_mwh,
    shortfall_eur_mwh, surplus_eur_mwh,
    CASE sign(imbalance_mwh)
        WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
    END * abs(imbalance_mwh) AS regret_eur,
    CASE sign(open_mwh - buy_mwh)
        WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
    END * abs(open_mwh - buy_mwh) AS purchase_regret_eur,
    CASE sign(open_mwh - mean_buy_mwh)
        WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
    END * abs(open_mwh - mean_buy_mwh) AS mean_regret_eur,
    CASE sign(open_mwh - plain_buy_mwh)
        WHEN 0 THEN 0 WHEN 1 THEN short_eur_mwh WHEN -1 THEN long_eur_mwh
    END * abs(open_mwh - plain_buy_mwh) AS plain_regret_eur,
    contracted_mwh, day_ahead_mwh, intraday_mwh, contract_cost_eur, day_ahead_cost_eur,
    intraday_cost_eur,
    CASE sign(imbalance_mwh)
        WHEN 0 THEN 0 WHEN 1 THEN shortfall_eur_mwh WHEN -1 THEN surplus_eur_mwh
    END * imbalance_mwh AS imbalance_cost_eur,
    contract_cost_eur + day_ahead_cost_eur + intraday_cost_eur + imbalance_cost_eur AS cost_eur
FROM positions;

COMMENT ON VIEW settlements IS 'What each period''s error cost. A figure is NULL until its meters and prices have come.';
COMMENT ON COLUMN settlements.delivery_day IS 'Local date of delivery.';
COMMENT ON COLUMN settlements.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN settlements.bought_mwh IS 'Contracts, day-ahead and intraday together.';
COMMENT ON COLUMN settlements.needed_mwh IS 'Measured demand less wind and other supply, for the portfolio that the purchase held.';
COMMENT ON COLUMN settlements.imbalance_mwh IS 'Needed less bought: above zero is a shortfall.';
COMMENT ON COLUMN settlements.day_ahead_eur_mwh IS 'Day-ahead price.';
COMMENT ON COLUMN settlements.shortfall_eur_mwh IS 'Price paid for energy bought too little.';
COMMENT ON COLUMN settlements.surplus_eur_mwh IS 'Price earned for energy bought too much.';
COMMENT ON COLUMN settlements.regret_eur IS 'What the imbalance cost against having traded it at the day-ahead price.';
COMMENT ON COLUMN settlements.purchase_regret_eur IS 'The regret of the purchase that went out, with the contracts that it netted, whatever was traded.';
COMMENT ON COLUMN settlements.mean_regret_eur IS 'The regret of buying the expected net position.';
COMMENT ON COLUMN settlements.plain_regret_eur IS 'The regret of the plain recipe.';
COMMENT ON COLUMN settlements.contracted_mwh IS 'Bought under contracts, less sold, as they are now on record; 0 where there is none.';
COMMENT ON COLUMN settlements.day_ahead_mwh IS 'Day-ahead fills and trades with no id or, where there is neither, the purchase that went out.';
COMMENT ON COLUMN settlements.intraday_mwh IS 'Intraday fills; 0 where there is none.';
COMMENT ON COLUMN settlements.contract_cost_eur IS 'Paid for contracts; income is negative. NULL if one has no price.';
COMMENT ON COLUMN settlements.day_ahead_cost_eur IS 'Paid for the day-ahead energy: at a fill''s own price, or else the day-ahead price.';
COMMENT ON COLUMN settlements.intraday_cost_eur IS 'Paid for intraday fills. NULL if one has no price.';
COMMENT ON COLUMN settlements.imbalance_cost_eur IS 'Paid for a shortfall, or earned for a surplus if negative.';
COMMENT ON COLUMN settlements.cost_eur IS 'The four costs together; NULL if any is unknown.';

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
