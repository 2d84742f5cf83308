-- `deal` is the id or, for a contract with none, its terms.
CREATE TABLE store.contracts (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    deal VARCHAR NOT NULL, id VARCHAR, profile VARCHAR NOT NULL, power_kw DOUBLE,
    price_eur_mwh DOUBLE,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

-- Trades with an id. They are kept apart, since they add up where the others replace each other.
CREATE TABLE store.fills (
    farm VARCHAR NOT NULL, starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL,
    deal VARCHAR NOT NULL, id VARCHAR NOT NULL, market VARCHAR NOT NULL, bought_mwh DOUBLE,
    price_eur_mwh DOUBLE, series VARCHAR NOT NULL,
    available_at TIMESTAMPTZ NOT NULL, superseded_at TIMESTAMPTZ, load_id INTEGER, line INTEGER
);

-- NULL on a day with no contracts, or no fills. Day-ahead fills are in traded_mwh.
ALTER TABLE store.accounts ADD COLUMN contracted_mwh DOUBLE;
ALTER TABLE store.accounts ADD COLUMN contract_cost_eur DOUBLE;
ALTER TABLE store.accounts ADD COLUMN day_ahead_cost_eur DOUBLE;
ALTER TABLE store.accounts ADD COLUMN intraday_mwh DOUBLE;
ALTER TABLE store.accounts ADD COLUMN intraday_cost_eur DOUBLE;
