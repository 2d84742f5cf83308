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
COMMENT ON COLUMN load_notes.topic IS 'sentinel, impossible or unreadable: values made NULL. duplicate: rows that add nothing. conflict: rows that give the same time other values. correction: the same, from a rolling source. doubt: something to check. remark: nothing to mend.';
COMMENT ON COLUMN load_notes.column_name IS 'The column concerned; NULL for whole rows or the whole file.';
COMMENT ON COLUMN load_notes.row_count IS 'How many rows it concerns; NULL for the whole file.';
COMMENT ON COLUMN load_notes.message IS 'The note in words.';

CREATE OR REPLACE VIEW event_versions AS
SELECT e.farm, e.input, e.id, e.turbine, e.starts_at, e.ends_at, e.limit_kw, e.reason,
    e.announced_at AS available_at,
    CASE
        WHEN e.withdrawn_at IS NOT NULL AND NOT l.rolling THEN 'withdrawn'
        WHEN used.load_id IS NOT NULL THEN 'in_force'
        WHEN e.cancelled OR e.ends_at = e.starts_at THEN 'cancellation'
        ELSE 'replaced'
    END AS state,
    e.withdrawn_at AS left_file_at, e.load_id, l.path, e.line
FROM store.event_rows AS e
JOIN store.loads AS l ON l.load_id = e.load_id
LEFT JOIN (
    SELECT load_id, line, starts_at FROM store.orders WHERE superseded_at IS NULL
    UNION SELECT load_id, line, starts_at FROM store.outages WHERE superseded_at IS NULL
) AS used ON used.load_id = e.load_id AND used.line = e.line AND used.starts_at = e.starts_at
WHERE e.input IS NOT NULL
ORDER BY e.farm, e.starts_at, e.load_id, e.line;

COMMENT ON VIEW event_versions IS 'Every order and outage as it was delivered, and what became of it.';
COMMENT ON COLUMN event_versions.farm IS 'The farm''s id.';
COMMENT ON COLUMN event_versions.input IS 'orders or outages.';
COMMENT ON COLUMN event_versions.id IS 'The event''s id, if its file gives one.';
COMMENT ON COLUMN event_versions.turbine IS 'The turbine as the file names it, or NULL for the whole farm.';
COMMENT ON COLUMN event_versions.starts_at IS 'When it starts.';
COMMENT ON COLUMN event_versions.ends_at IS 'When it ends; NULL if its file gives no end.';
COMMENT ON COLUMN event_versions.limit_kw IS 'An order''s limit, or the capacity that an outage leaves.';
COMMENT ON COLUMN event_versions.reason IS 'The reason, as the source gives it.';
COMMENT ON COLUMN event_versions.available_at IS 'When it became known, if its file says so.';
COMMENT ON COLUMN event_versions.state IS 'in_force; replaced, by another row; cancellation, for a row that cancels; or withdrawn, by leaving its file.';
COMMENT ON COLUMN event_versions.left_file_at IS 'When a load found it gone from its file; NULL while it is there.';
COMMENT ON COLUMN event_versions.load_id IS 'The last load that held the row: see loads.';
COMMENT ON COLUMN event_versions.path IS 'The file, as the settings name it.';
COMMENT ON COLUMN event_versions.line IS 'The row''s line in that load.';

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
