CREATE OR REPLACE VIEW loads AS
SELECT load_id, kind, nullif(farm, '') AS farm, path, sha256, modified_at, loaded_at, replaced_at,
    rows_read
FROM store.loads;

COMMENT ON VIEW loads IS 'Every reading of a file. A file that changes gets a new load, which replaces the old one''s rows in the span that it covers.';
COMMENT ON COLUMN loads.load_id IS 'The load''s number.';
COMMENT ON COLUMN loads.kind IS 'The kind of source.';
COMMENT ON COLUMN loads.farm IS 'The farm''s id; NULL for the portfolio''s kinds.';
COMMENT ON COLUMN loads.path IS 'The file, as the settings name it.';
COMMENT ON COLUMN loads.sha256 IS 'Checksum of the file''s bytes.';
COMMENT ON COLUMN loads.modified_at IS 'When the file was last written.';
COMMENT ON COLUMN loads.loaded_at IS 'When it was read.';
COMMENT ON COLUMN loads.replaced_at IS 'When a later load replaced this one; NULL for a current load.';
COMMENT ON COLUMN loads.rows_read IS 'Data rows read from the file, duplicates included.';

CREATE OR REPLACE VIEW runs AS
SELECT flow, day, status, started_at, finished_at, message
FROM store.runs
ORDER BY run_id;

COMMENT ON VIEW runs IS 'Each nightly or morning run, one row per attempt.';
COMMENT ON COLUMN runs.flow IS 'nightly or morning.';
COMMENT ON COLUMN runs.day IS 'The day of the run. Its night works on the day before, and its morning buys for the day after.';
COMMENT ON COLUMN runs.status IS 'ok; degraded when a fallback was used or a problem was open; failed when some part could not be done.';
COMMENT ON COLUMN runs.started_at IS 'When the run started.';
COMMENT ON COLUMN runs.finished_at IS 'When it ended.';
COMMENT ON COLUMN runs.message IS 'The faults, fallbacks and open problems, one per line.';

CREATE OR REPLACE VIEW problems AS
SELECT problem_id, kind, farm, day, path, line, message, raised_at, mended_at, acknowledged_at,
    mended_at IS NULL AND acknowledged_at IS NULL AS is_open
FROM store.problems
ORDER BY problem_id;

COMMENT ON VIEW problems IS 'Every problem that a run or an ingest has found, open or not.';
COMMENT ON COLUMN problems.problem_id IS 'The number that `windcore acknowledge` takes.';
COMMENT ON COLUMN problems.kind IS 'What sort of problem it is, such as rejected_rows or late.';
COMMENT ON COLUMN problems.farm IS 'The farm''s id; NULL when it is no one farm''s.';
COMMENT ON COLUMN problems.day IS 'The local day that it concerns, if it has one.';
COMMENT ON COLUMN problems.path IS 'The file that it concerns, if it has one.';
COMMENT ON COLUMN problems.line IS 'The first line of that file that it concerns.';
COMMENT ON COLUMN problems.message IS 'The cause and the mend, in words.';
COMMENT ON COLUMN problems.raised_at IS 'When it was first found.';
COMMENT ON COLUMN problems.mended_at IS 'When it was no longer found.';
COMMENT ON COLUMN problems.acknowledged_at IS 'When someone acknowledged it.';
COMMENT ON COLUMN problems.is_open IS 'True until it is mended or acknowledged.';
