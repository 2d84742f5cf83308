CREATE OR REPLACE VIEW rejected_rows AS
SELECT load_id, kind, nullif(farm, '') AS farm, path, line, reason, text
FROM store.rejected_rows JOIN store.loads USING (load_id)
ORDER BY load_id, line;

COMMENT ON VIEW rejected_rows IS 'Rows of the current loads that could not be read, and are in no other view.';
COMMENT ON COLUMN rejected_rows.load_id IS 'The load that met the row: see loads.';
COMMENT ON COLUMN rejected_rows.kind IS 'The kind of source.';
COMMENT ON COLUMN rejected_rows.farm IS 'The farm''s id; NULL for the portfolio''s kinds.';
COMMENT ON COLUMN rejected_rows.path IS 'The file, as the settings name it.';
COMMENT ON COLUMN rejected_rows.line IS 'The row''s line in its file.';
COMMENT ON COLUMN rejected_rows.reason IS 'Why it was rejected.';
COMMENT ON COLUMN rejected_rows.text IS 'What the row said.';

CREATE OR REPLACE VIEW load_notes AS
SELECT load_id, kind, nullif(farm, '') AS farm, path, topic, column_name, row_count, message
FROM store.load_notes JOIN store.loads USING (load_id)
WHERE replaced_at IS NULL
ORDER BY load_id, topic, column_name, message;

COMMENT ON VIEW load_notes IS 'What was noticed in each current load, at the time that it was read.';
COMMENT ON COLUMN load_notes.load_id IS 'The load: see loads.';
COMMENT ON COLUMN load_notes.kind IS 'The kind of source.';
COMMENT ON COLUMN load_notes.farm IS 'The farm''s id; NULL for the portfolio''s kinds.';
COMMENT ON COLUMN load_notes.path IS 'The file, as the settings name it.';
COMMENT ON COLUMN load_notes.topic IS 'sentinel, impossible or unreadable: values made NULL. duplicate: rows that add nothing. conflict: rows that give the same time other values. doubt: something to check.';
COMMENT ON COLUMN load_notes.column_name IS 'The column concerned; NULL for whole rows or the whole file.';
COMMENT ON COLUMN load_notes.row_count IS 'How many rows it concerns; NULL for the whole file.';
COMMENT ON COLUMN load_notes.message IS 'The note in words.';

CREATE OR REPLACE VIEW set_aside AS
SELECT kind, nullif(farm, '') AS farm, path, reason, set_aside_at
FROM store.set_aside
ORDER BY path, kind;

COMMENT ON VIEW set_aside IS 'Files that the last ingest could not load, and went on without. An earlier good load of such a file stays in use.';
COMMENT ON COLUMN set_aside.kind IS 'The kind of source.';
COMMENT ON COLUMN set_aside.farm IS 'The farm''s id; NULL for the portfolio''s kinds.';
COMMENT ON COLUMN set_aside.path IS 'The file, as the settings name it.';
COMMENT ON COLUMN set_aside.reason IS 'What is wrong with it, and how to mend that.';
COMMENT ON COLUMN set_aside.set_aside_at IS 'When it was first set aside for this reason.';

CREATE OR REPLACE VIEW changed_days AS
SELECT DISTINCT input, nullif(farm, '') AS farm, day
FROM store.changed_days
ORDER BY day, input, farm;

COMMENT ON VIEW changed_days IS 'Days whose input rows are new or corrected since a run last caught up with them.';
COMMENT ON COLUMN changed_days.input IS 'The input that changed, such as scada or weather.';
COMMENT ON COLUMN changed_days.farm IS 'The farm''s id; NULL for the portfolio''s kinds.';
COMMENT ON COLUMN changed_days.day IS 'The local day on which the changed rows start.';
