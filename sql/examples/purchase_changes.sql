-- Which purchases were revised, by how much, and which revision went out?
-- net_change_mwh lets rises and falls cancel; moved_mwh does not. Both are against the revision
-- before (for an override, the one that it changed), and are NULL for the first, or when a period
-- is unknown or has no counterpart.
WITH changes AS (
    SELECT later.*, later.buy_mwh - earlier.buy_mwh AS change_mwh
    FROM purchase_revisions AS later
    LEFT JOIN purchase_revisions AS earlier
        ON earlier.starts_at = later.starts_at AND earlier.ends_at = later.ends_at
        AND earlier.revision = coalesce(later.based_on, later.revision - 1)
    WHERE later.delivery_day IN (SELECT delivery_day FROM purchase_revisions WHERE revision > 1)
)
SELECT delivery_day, revision, written_at, went_out,
    if(count(buy_mwh) = count(*), sum(buy_mwh), NULL) AS buy_mwh,
    if(count(change_mwh) = count(*), sum(change_mwh), NULL) AS net_change_mwh,
    if(count(change_mwh) = count(*), sum(abs(change_mwh)), NULL) AS moved_mwh
FROM changes
GROUP BY delivery_day, revision, written_at, went_out
ORDER BY delivery_day DESC, revision;
