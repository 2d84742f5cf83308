CREATE OR REPLACE VIEW scada AS
SELECT * EXCLUDE (superseded_at, alias)
FROM store.scada
WHERE superseded_at IS NULL;

COMMENT ON VIEW scada IS 'Turbine measurements, as means over each interval.';
COMMENT ON COLUMN scada.farm IS 'The farm''s id.';
COMMENT ON COLUMN scada.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN scada.ends_at IS 'End of the interval.';
COMMENT ON COLUMN scada.turbine IS 'The turbine''s id, also for rows that came under an alias.';
COMMENT ON COLUMN scada.power_kw IS 'Mean active power.';
COMMENT ON COLUMN scada.wind_speed_ms IS 'Wind speed at the nacelle.';
COMMENT ON COLUMN scada.wind_direction_deg IS 'Where the wind comes from, clockwise from north.';
COMMENT ON COLUMN scada.yaw_error_deg IS 'Angle between the wind and the nacelle.';
COMMENT ON COLUMN scada.pitch_deg IS 'Blade pitch.';
COMMENT ON COLUMN scada.rotor_speed_rpm IS 'Shaft speed, as the file gives it.';
COMMENT ON COLUMN scada.temperature_c IS 'Air temperature.';
COMMENT ON COLUMN scada.pressure_pa IS 'Air pressure at the site.';
COMMENT ON COLUMN scada.setpoint_kw IS 'The power limit that the controller was given.';
COMMENT ON COLUMN scada.possible_kw IS 'The controller''s own estimate of the power that the wind allowed.';
COMMENT ON COLUMN scada.status IS 'The turbine''s status, as the file gives it.';
COMMENT ON COLUMN scada.available_at IS 'When the row became known.';
COMMENT ON COLUMN scada.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN scada.line IS 'The row''s line in its file.';

CREATE OR REPLACE VIEW meter AS
SELECT * EXCLUDE (superseded_at)
FROM store.meter
WHERE superseded_at IS NULL;

COMMENT ON VIEW meter IS 'Power at each farm''s grid meter.';
COMMENT ON COLUMN meter.farm IS 'The farm''s id.';
COMMENT ON COLUMN meter.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN meter.ends_at IS 'End of the interval.';
COMMENT ON COLUMN meter.power_kw IS 'Mean active power.';
COMMENT ON COLUMN meter.possible_kw IS 'The farm controller''s own estimate of the power that the wind allowed.';
COMMENT ON COLUMN meter.available_at IS 'When the row became known.';
COMMENT ON COLUMN meter.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN meter.line IS 'The row''s line in its file.';

CREATE OR REPLACE VIEW mast AS
SELECT * EXCLUDE (superseded_at)
FROM store.mast
WHERE superseded_at IS NULL;

COMMENT ON VIEW mast IS 'Measurements on a met mast.';
COMMENT ON COLUMN mast.farm IS 'The farm''s id.';
COMMENT ON COLUMN mast.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN mast.ends_at IS 'End of the interval.';
COMMENT ON COLUMN mast.height_m IS 'Height above ground.';
COMMENT ON COLUMN mast.wind_speed_ms IS 'Wind speed.';
COMMENT ON COLUMN mast.wind_direction_deg IS 'Where the wind comes from, clockwise from north.';
COMMENT ON COLUMN mast.temperature_c IS 'Air temperature.';
COMMENT ON COLUMN mast.pressure_pa IS 'Air pressure at the site.';
COMMENT ON COLUMN mast.available_at IS 'When the row became known.';
COMMENT ON COLUMN mast.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN mast.line IS 'The row''s line in its file.';

CREATE OR REPLACE VIEW weather AS
SELECT farm, model, issued_at, starts_at AS time, height_m, wind_speed_ms, wind_direction_deg,
    temperature_c, pressure_pa, issued_at IS NULL AS reanalysis, available_at, load_id, line,
    irradiance_w_m2
FROM store.weather
WHERE superseded_at IS NULL;

COMMENT ON VIEW weather IS 'Weather runs and reanalysis, as values at an instant.';
COMMENT ON COLUMN weather.farm IS 'The farm''s id.';
COMMENT ON COLUMN weather.model IS 'The weather model; empty when the source names none.';
COMMENT ON COLUMN weather.issued_at IS 'The run''s initial time; NULL for reanalysis.';
COMMENT ON COLUMN weather.time IS 'The instant that the values hold for.';
COMMENT ON COLUMN weather.height_m IS 'Height above ground.';
COMMENT ON COLUMN weather.wind_speed_ms IS 'Wind speed.';
COMMENT ON COLUMN weather.wind_direction_deg IS 'Where the wind comes from, clockwise from north.';
COMMENT ON COLUMN weather.temperature_c IS 'Air temperature.';
COMMENT ON COLUMN weather.pressure_pa IS 'Air pressure at the site.';
COMMENT ON COLUMN weather.irradiance_w_m2 IS 'Global irradiance on level ground, whatever the row''s height.';
COMMENT ON COLUMN weather.reanalysis IS 'True when the weather was reanalysis, which shows no forecast skill.';
COMMENT ON COLUMN weather.available_at IS 'When the row became known.';
COMMENT ON COLUMN weather.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN weather.line IS 'The row''s line in its file.';

CREATE OR REPLACE VIEW orders AS
SELECT * EXCLUDE (superseded_at, known_at) REPLACE (coalesce(cause, 'grid') AS cause)
FROM store.orders
WHERE superseded_at IS NULL;

COMMENT ON VIEW orders IS 'Curtailment orders, each in its latest version. Cancelled ones are left out.';
COMMENT ON COLUMN orders.farm IS 'The farm''s id.';
COMMENT ON COLUMN orders.starts_at IS 'When it starts.';
COMMENT ON COLUMN orders.ends_at IS 'When it ends; NULL while it is open.';
COMMENT ON COLUMN orders.turbine IS 'The turbine, or NULL for the whole farm.';
COMMENT ON COLUMN orders.limit_kw IS 'The most that may be produced.';
COMMENT ON COLUMN orders.reason IS 'The reason, as the source gives it.';
COMMENT ON COLUMN orders.cause IS 'grid, which is billed; or the operator''s own: market, noise, bat, shadow, derating or operator.';
COMMENT ON COLUMN orders.available_at IS 'When the row became known.';
COMMENT ON COLUMN orders.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN orders.line IS 'The row''s line in its file.';
COMMENT ON COLUMN orders.id IS 'The event''s id, if its file gives one.';

CREATE OR REPLACE VIEW outages AS
SELECT * EXCLUDE (superseded_at, known_at)
FROM store.outages
WHERE superseded_at IS NULL;

COMMENT ON VIEW outages IS 'Stops and deratings on record, each in its latest version. Cancelled ones are left out.';
COMMENT ON COLUMN outages.farm IS 'The farm''s id.';
COMMENT ON COLUMN outages.starts_at IS 'When it starts.';
COMMENT ON COLUMN outages.ends_at IS 'When it ends; NULL while it is open.';
COMMENT ON COLUMN outages.turbine IS 'The turbine, or NULL for the whole farm.';
COMMENT ON COLUMN outages.available_kw IS 'The capacity that is left; NULL or 0 for a full stop.';
COMMENT ON COLUMN outages.reason IS 'The reason, as the source gives it.';
COMMENT ON COLUMN outages.available_at IS 'When the row became known.';
COMMENT ON COLUMN outages.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN outages.line IS 'The row''s line in its file.';
COMMENT ON COLUMN outages.id IS 'The event''s id, if its file gives one.';

CREATE OR REPLACE VIEW demand AS
SELECT * EXCLUDE (farm, superseded_at, series), nullif(series, '') AS series
FROM store.demand
WHERE superseded_at IS NULL;

COMMENT ON VIEW demand IS 'The customers'' measured demand.';
COMMENT ON COLUMN demand.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN demand.ends_at IS 'End of the interval.';
COMMENT ON COLUMN demand.demand_kw IS 'Mean demand.';
COMMENT ON COLUMN demand.available_at IS 'When the row became known.';
COMMENT ON COLUMN demand.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN demand.line IS 'The row''s line in its file.';
COMMENT ON COLUMN demand.series IS 'The name of its source; NULL if it has none. Each series has its own rows, which add up.';

CREATE OR REPLACE VIEW own_demand_forecast AS
SELECT * EXCLUDE (farm, superseded_at)
FROM store.demand_forecast
WHERE superseded_at IS NULL;

COMMENT ON VIEW own_demand_forecast IS 'The user''s own demand forecast.';
COMMENT ON COLUMN own_demand_forecast.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN own_demand_forecast.ends_at IS 'End of the interval.';
COMMENT ON COLUMN own_demand_forecast.demand_kw IS 'Mean demand.';
COMMENT ON COLUMN own_demand_forecast.available_at IS 'When the row became known.';
COMMENT ON COLUMN own_demand_forecast.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN own_demand_forecast.line IS 'The row''s line in its file.';

CREATE OR REPLACE VIEW generation AS
SELECT * EXCLUDE (farm, superseded_at, series), nullif(series, '') AS series
FROM store.generation
WHERE superseded_at IS NULL;

COMMENT ON VIEW generation IS 'The schedule of other contracted supply.';
COMMENT ON COLUMN generation.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN generation.ends_at IS 'End of the interval.';
COMMENT ON COLUMN generation.power_kw IS 'Mean active power.';
COMMENT ON COLUMN generation.available_at IS 'When the row became known.';
COMMENT ON COLUMN generation.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN generation.line IS 'The row''s line in its file.';
COMMENT ON COLUMN generation.series IS 'The name of its source; NULL if it has none. Each series has its own rows, which add up.';

CREATE OR REPLACE VIEW contracts AS
SELECT * EXCLUDE (farm, deal, superseded_at) FROM store.contracts WHERE superseded_at IS NULL;

COMMENT ON VIEW contracts IS 'Forward contracts, which add up and are netted from the purchase.';
COMMENT ON COLUMN contracts.starts_at IS 'Start of delivery.';
COMMENT ON COLUMN contracts.ends_at IS 'The instant at which delivery stops.';
COMMENT ON COLUMN contracts.id IS 'The contract''s id, if it was given.';
COMMENT ON COLUMN contracts.profile IS 'base for every hour; peak for the local peak hours of Monday to Friday.';
COMMENT ON COLUMN contracts.power_kw IS 'Power bought; a sale is negative.';
COMMENT ON COLUMN contracts.price_eur_mwh IS 'The agreed price, if it was given.';
COMMENT ON COLUMN contracts.available_at IS 'When the row became known.';
COMMENT ON COLUMN contracts.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN contracts.line IS 'The row''s line in its file.';

CREATE OR REPLACE VIEW trades AS
SELECT starts_at, ends_at, bought_mwh, available_at, load_id, line, nullif(series, '') AS series,
    id, market, price_eur_mwh
FROM (FROM store.trades UNION ALL BY NAME FROM store.fills)
WHERE superseded_at IS NULL;

COMMENT ON VIEW trades IS 'What was really bought.';
COMMENT ON COLUMN trades.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN trades.ends_at IS 'End of the interval.';
COMMENT ON COLUMN trades.bought_mwh IS 'Energy bought for the interval; a sale is negative.';
COMMENT ON COLUMN trades.available_at IS 'When the row became known.';
COMMENT ON COLUMN trades.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN trades.line IS 'The row''s line in its file.';
COMMENT ON COLUMN trades.id IS 'The id of a fill. Fills add up; a row with no id is its series'' total for the interval.';
COMMENT ON COLUMN trades.market IS 'Of a fill: day_ahead or intraday.';
COMMENT ON COLUMN trades.price_eur_mwh IS 'A fill''s own price, if it was given.';
COMMENT ON COLUMN trades.series IS 'The name of its source; NULL if it has none. Each series has its own rows, which add up.';

CREATE OR REPLACE VIEW day_ahead_prices AS
SELECT * EXCLUDE (farm, superseded_at, was_zero)
FROM store.day_ahead_prices
WHERE superseded_at IS NULL;

COMMENT ON VIEW day_ahead_prices IS 'Prices of the day-ahead market.';
COMMENT ON COLUMN day_ahead_prices.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN day_ahead_prices.ends_at IS 'End of the interval.';
COMMENT ON COLUMN day_ahead_prices.day_ahead_eur_mwh IS 'Day-ahead price.';
COMMENT ON COLUMN day_ahead_prices.available_at IS 'When the row became known.';
COMMENT ON COLUMN day_ahead_prices.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN day_ahead_prices.line IS 'The row''s line in its file.';

CREATE OR REPLACE VIEW imbalance_prices AS
SELECT * EXCLUDE (farm, superseded_at, was_zero)
FROM store.imbalance_prices
WHERE superseded_at IS NULL;

COMMENT ON VIEW imbalance_prices IS 'Prices at which imbalances are settled.';
COMMENT ON COLUMN imbalance_prices.starts_at IS 'Start of the interval.';
COMMENT ON COLUMN imbalance_prices.ends_at IS 'End of the interval.';
COMMENT ON COLUMN imbalance_prices.shortfall_eur_mwh IS 'Price paid for energy bought too little.';
COMMENT ON COLUMN imbalance_prices.surplus_eur_mwh IS 'Price earned for energy bought too much.';
COMMENT ON COLUMN imbalance_prices.available_at IS 'When the row became known.';
COMMENT ON COLUMN imbalance_prices.load_id IS 'The load that brought the row: see loads.';
COMMENT ON COLUMN imbalance_prices.line IS 'The row''s line in its file.';
