-- Which runs failed or used a fallback, and have not been put right since?
SELECT day, flow, status, finished_at, message
FROM runs
QUALIFY row_number() OVER (PARTITION BY day, flow ORDER BY started_at DESC, finished_at DESC) = 1
    AND status <> 'ok'
ORDER BY day DESC, flow;
