-- Tables that an earlier windcore loaded are read once more, and replaced if they now read otherwise.
ALTER TABLE store.loads ADD COLUMN to_read_again BOOLEAN DEFAULT false;
-- Their sources go on loading what a new source would be stopped for, with a problem.
ALTER TABLE store.loads ADD COLUMN before_checks BOOLEAN DEFAULT false;
-- The SCADA signals that a file holds. Files that share neither power nor wind are parts of a row.
ALTER TABLE store.loads ADD COLUMN signals VARCHAR[];

UPDATE store.loads SET before_checks = true, to_read_again = replaced_at IS NULL
    AND NOT regexp_matches(lower(path), '\.(json|nc4?|gri?b2?)$');

UPDATE store.loads SET signals = held.signals
FROM (
    SELECT load_id, list(signal ORDER BY signal) FILTER (count > 0) AS signals
    FROM (
        UNPIVOT (
            SELECT load_id, count(COLUMNS(
                '^(power_kw|wind_.*|yaw_.*|pitch_deg|rotor_.*|temperature_c|pressure_pa|setpoint_kw|status)$'
            ))
            FROM store.scada GROUP BY load_id
        ) ON COLUMNS(* EXCLUDE (load_id)) INTO NAME signal VALUE count
    )
    GROUP BY load_id
) AS held
WHERE loads.load_id = held.load_id;
