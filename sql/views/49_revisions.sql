-- One row for each revision of a purchase, with what people have decided about it.
CREATE OR REPLACE VIEW store.revisions AS
WITH decided AS (
    SELECT day, arg_max(revision, position) AS chosen,
        arg_max({'revision': revision, 'instant': decided_at, 'author': author}, position)
            FILTER (action = 'submit') AS submitted
    FROM store.purchase_decisions GROUP BY day
)
SELECT r.*, o.based_on, o.reason, o.author,
    coalesce(o.model_revision, r.revision) AS model_revision,
    CASE WHEN r.revision = submitted.revision THEN submitted.instant END AS submitted_at,
    CASE WHEN r.revision = submitted.revision THEN submitted.author END AS submitted_by,
    r.revision = coalesce(chosen, max(r.revision) OVER (PARTITION BY day)) AS is_current,
    ahead_of_day OR chosen IS NOT NULL AS is_record
FROM store.purchase_revisions AS r
LEFT JOIN (FROM store.purchase_decisions WHERE action = 'override') AS o USING (day, revision)
LEFT JOIN decided USING (day);
