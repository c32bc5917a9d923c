-- An attempt's `standing` and `abandoned` become its `state` and `stopping`.
UPDATE attempts SET body = json_remove(
    json_set(
        body,
        '$.stopping', json(CASE json_extract(body, '$.standing') WHEN 'stop' THEN 'true' ELSE 'false' END),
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
