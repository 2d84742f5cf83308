CREATE OR REPLACE VIEW nowcast_history AS
SELECT farm, issued_at, starts_at, ends_at, method, power_kw, smoother_kw, day_ahead_kw, smoother,
    measured_until
FROM store.nowcasts;

COMMENT ON VIEW nowcast_history IS 'Every nowcast that was issued.';
COMMENT ON COLUMN nowcast_history.farm IS 'The farm''s id.';
COMMENT ON COLUMN nowcast_history.issued_at IS 'The clock of the nowcast: it saw nothing that came later.';
COMMENT ON COLUMN nowcast_history.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN nowcast_history.ends_at IS 'End of the interval.';
COMMENT ON COLUMN nowcast_history.method IS 'blend; blend_unlearned with under a week to learn from; day_ahead or smoother when the other is missing; or unknown.';
COMMENT ON COLUMN nowcast_history.power_kw IS 'The expected power at the meter.';
COMMENT ON COLUMN nowcast_history.smoother_kw IS 'The smoother''s own forecast.';
COMMENT ON COLUMN nowcast_history.day_ahead_kw IS 'The day-ahead forecast''s mean.';
COMMENT ON COLUMN nowcast_history.smoother IS 'The smoother chosen for this horizon, with its constants.';
COMMENT ON COLUMN nowcast_history.measured_until IS 'End of the last period of free output that was measured.';

CREATE OR REPLACE VIEW nowcasts AS
FROM nowcast_history
QUALIFY issued_at = max(issued_at) OVER (PARTITION BY starts_at);

COMMENT ON VIEW nowcasts IS 'The latest nowcast of each farm and period.';
COMMENT ON COLUMN nowcasts.farm IS 'The farm''s id.';
COMMENT ON COLUMN nowcasts.issued_at IS 'The clock of the nowcast: it saw nothing that came later.';
COMMENT ON COLUMN nowcasts.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN nowcasts.ends_at IS 'End of the interval.';
COMMENT ON COLUMN nowcasts.method IS 'blend; blend_unlearned with under a week to learn from; day_ahead or smoother when the other is missing; or unknown.';
COMMENT ON COLUMN nowcasts.power_kw IS 'The expected power at the meter.';
COMMENT ON COLUMN nowcasts.smoother_kw IS 'The smoother''s own forecast.';
COMMENT ON COLUMN nowcasts.day_ahead_kw IS 'The day-ahead forecast''s mean.';
COMMENT ON COLUMN nowcasts.smoother IS 'The smoother chosen for this horizon, with its constants.';
COMMENT ON COLUMN nowcasts.measured_until IS 'End of the last period of free output that was measured.';

CREATE OR REPLACE VIEW intraday_gap_history AS
SELECT *, demand_mwh - wind_mwh - coalesce(generation_mwh, 0) - bought_mwh AS gap_mwh,
    gap_mwh * 3600 / epoch(ends_at - starts_at) AS gap_mw
FROM store.intraday_gaps;

COMMENT ON VIEW intraday_gap_history IS 'The portfolio''s expected imbalance, at every nowcast.';
COMMENT ON COLUMN intraday_gap_history.issued_at IS 'The clock of the nowcast. Its wind saw nothing that came later; trades count whenever they came.';
COMMENT ON COLUMN intraday_gap_history.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN intraday_gap_history.ends_at IS 'End of the interval.';
COMMENT ON COLUMN intraday_gap_history.wind_mwh IS 'The farms'' nowcasts together; NULL if any is unknown.';
COMMENT ON COLUMN intraday_gap_history.demand_mwh IS 'Demand as the purchase expected it.';
COMMENT ON COLUMN intraday_gap_history.generation_mwh IS 'Other supply as the purchase expected it.';
COMMENT ON COLUMN intraday_gap_history.bought_mwh IS 'Contracts, plus day-ahead trades or without any the purchase that went out, plus intraday fills.';
COMMENT ON COLUMN intraday_gap_history.gap_mwh IS 'Demand less wind, other supply and what was bought. Above zero, buy more; below, sell. NULL if one of them is unknown.';
COMMENT ON COLUMN intraday_gap_history.gap_mw IS 'The same as a power.';

CREATE OR REPLACE VIEW intraday_gaps AS
FROM intraday_gap_history
QUALIFY issued_at = max(issued_at) OVER (PARTITION BY starts_at);

COMMENT ON VIEW intraday_gaps IS 'The portfolio''s expected imbalance in each period, by the latest nowcast.';
COMMENT ON COLUMN intraday_gaps.issued_at IS 'The clock of the nowcast. Its wind saw nothing that came later; trades count whenever they came.';
COMMENT ON COLUMN intraday_gaps.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN intraday_gaps.ends_at IS 'End of the interval.';
COMMENT ON COLUMN intraday_gaps.wind_mwh IS 'The farms'' nowcasts together; NULL if any is unknown.';
COMMENT ON COLUMN intraday_gaps.demand_mwh IS 'Demand as the purchase expected it.';
COMMENT ON COLUMN intraday_gaps.generation_mwh IS 'Other supply as the purchase expected it.';
COMMENT ON COLUMN intraday_gaps.bought_mwh IS 'Contracts, plus day-ahead trades or without any the purchase that went out, plus intraday fills.';
COMMENT ON COLUMN intraday_gaps.gap_mwh IS 'Demand less wind, other supply and what was bought. Above zero, buy more; below, sell. NULL if one of them is unknown.';
COMMENT ON COLUMN intraday_gaps.gap_mw IS 'The same as a power.';
