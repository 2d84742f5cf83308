-- What contracts already supply, and how uncertain the rest is. NULL in earlier purchases.
ALTER TABLE store.purchases ADD COLUMN contracted_mwh DOUBLE;
ALTER TABLE store.purchases ADD COLUMN net_p10_mwh DOUBLE;
ALTER TABLE store.purchases ADD COLUMN net_p90_mwh DOUBLE;
