-- NULL in earlier purchases, whose files keep the columns that they were issued with.
ALTER TABLE store.purchases ADD COLUMN quality VARCHAR;

-- What people did to a day's purchase, in order. The action is 'override' or 'submit'.
CREATE TABLE store.purchase_decisions (
    day DATE NOT NULL, position INTEGER NOT NULL, action VARCHAR NOT NULL,
    revision INTEGER NOT NULL, decided_at TIMESTAMPTZ NOT NULL, author VARCHAR,
    -- An override's: the revision that it changed, and the morning's whose forecast it keeps.
    based_on INTEGER, model_revision INTEGER, reason VARCHAR
);
