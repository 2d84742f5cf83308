-- Statements are records: rows are added, and never changed. Revisions are numbered within a
-- month, and each holds the farms whose figures changed.

CREATE TABLE store.statements (
    month DATE NOT NULL, farm VARCHAR NOT NULL, revision INTEGER NOT NULL,
    written_at TIMESTAMPTZ NOT NULL, events INTEGER NOT NULL, lost_mwh DOUBLE, lost_p05_mwh DOUBLE,
    lost_p95_mwh DOUBLE, value_eur DOUBLE
);

CREATE TABLE store.statement_lines (
    month DATE NOT NULL, farm VARCHAR NOT NULL, revision INTEGER NOT NULL,
    starts_at TIMESTAMPTZ NOT NULL, ends_at TIMESTAMPTZ NOT NULL, evidence VARCHAR NOT NULL,
    reasons VARCHAR, at_turbines_mwh DOUBLE, loss_factor DOUBLE, lost_mwh DOUBLE,
    lost_p05_mwh DOUBLE, lost_p95_mwh DOUBLE, methods VARCHAR, model_versions VARCHAR,
    price_basis VARCHAR NOT NULL, price_eur_mwh DOUBLE, value_eur DOUBLE, remarks VARCHAR
);
