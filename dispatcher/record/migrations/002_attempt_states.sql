-- An attempt's `standing` and `abandoned` become its `state`, `stopping` and `lost`.
-- It gains `leased` and `timeout`, which were worked out for each order.
UPDATE attempts SET body = json_remove(
    json_set(
        body,
        '$.stopping', json(CASE json_extract(body, '$.standing') WHEN 'stop' THEN 'true' ELSE 'false' END),
        '$.leased', json(CASE
            WHEN json_extract(body, '$.kind') = 'test' AND json_extract(body, '$.resources') != '{}'
            THEN 'true' ELSE 'false' END),
        '$.lost', json(CASE WHEN json_extract(body, '$.abandoned') THEN 'true' ELSE 'false' END),
        '$.timeout', CASE WHEN open THEN ifnull((
            SELECT CASE json_extract(attempts.body, '$.kind')
                WHEN 'deploy' THEN json_extract(briefs.body, '$.submission.campaign.deploy.timeout')
                WHEN 'test' THEN (
                    SELECT ifnull(json_extract(test.value, '$.timeout'), max(3600, 5 * estimate.value))
                    FROM json_each(briefs.body, '$.submission.campaign.tests') AS test,
                        json_each(briefs.body, '$.estimates') AS estimate
                    WHERE json_extract(test.value, '$.name') = json_extract(attempts.body, '$.test')
                        AND estimate.key = json_extract(attempts.body, '$.test')
                )
            END FROM briefs WHERE briefs.campaign = attempts.campaign
        ), 0) ELSE 0 END,
        '$.state', CASE
            WHEN NOT open THEN 'closed'
            WHEN json_extract(body, '$.result') NOT NULL THEN 'dirty'
            WHEN json_extract(body, '$.abandoned') THEN 'abandoned'
            WHEN json_extract(body, '$.standing') = 'revoked' THEN 'silent'
            WHEN json_extract(body, '$.started_at') NOT NULL THEN 'running'
            ELSE 'pending'
        END
    ),
    '$.standing', '$.abandoned'
);
