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

-- What lists of campaigns are filtered by. `number` is the id, and gives the order of submission.
ALTER TABLE campaigns ADD COLUMN number INTEGER;
ALTER TABLE campaigns ADD COLUMN name TEXT;
UPDATE campaigns SET number = CAST(id AS INTEGER), name = (
    SELECT json_extract(body, '$.submission.campaign.name') FROM briefs WHERE campaign = id
);
CREATE UNIQUE INDEX campaigns_by_number ON campaigns (number);
CREATE INDEX campaigns_by_name ON campaigns (name, number);

-- One row for each test of a finished campaign that has passed or failed. It is never pruned.
CREATE TABLE results (
    name TEXT NOT NULL,  -- the campaign's
    test TEXT NOT NULL,
    campaign INTEGER NOT NULL,
    branch TEXT NOT NULL,
    verdict TEXT NOT NULL,  -- `flaky` only if no bad machine explains it
    attempt TEXT,
    machine TEXT,
    duration REAL,
    failed_on TEXT NOT NULL,  -- a JSON list: the machine of each attempt that failed
    PRIMARY KEY (name, test, campaign)
) WITHOUT ROWID;
CREATE INDEX results_by_branch ON results (name, test, branch, campaign, verdict);
CREATE INDEX failures ON results (campaign, branch, verdict) WHERE verdict != 'passed';

CREATE TEMPORARY TABLE ends AS SELECT
    campaign,
    json_extract(body, '$.id') AS id,
    json_extract(body, '$.test') AS test,
    json_extract(body, '$.machine.name') AS machine,
    json_extract(body, '$.resources') AS resources,
    json_extract(body, '$.result.outcome') AS outcome,
    json_extract(body, '$.result.duration') AS duration,
    json_extract(body, '$.ended_at') AS ended_at,
    json_extract(body, '$.ended_at') - json_extract(body, '$.created_at') AS held
FROM attempts WHERE json_extract(body, '$.ended_at') NOT NULL;
CREATE INDEX temp.ends_by_test ON ends (campaign, test);

INSERT INTO results SELECT
    campaigns.name, rulings.test, campaigns.number, '', json_extract(rulings.body, '$.verdict'),
    ends.id, ends.machine, ends.duration,
    (
        SELECT json_group_array(machine) FROM ends AS tries
        WHERE tries.campaign = rulings.campaign AND tries.test = rulings.test
            AND outcome IN ('failed', 'timeout')
    )
FROM rulings JOIN campaigns ON campaigns.id = rulings.campaign
LEFT JOIN ends ON ends.campaign = rulings.campaign AND ends.test = rulings.test
    AND ends.id = json_extract(rulings.body, '$.attempt')
WHERE campaigns.finished_at NOT NULL AND campaigns.name NOT NULL
    AND json_extract(rulings.body, '$.verdict') IN ('passed', 'flaky', 'failed', 'timeout');

-- Sums by the hour of Unix time. See `Measure` in dispatcher.model.history.
CREATE TABLE totals (
    hour INTEGER NOT NULL,
    measure TEXT NOT NULL,
    name TEXT NOT NULL,
    value REAL NOT NULL,
    PRIMARY KEY (hour, measure, name)
) WITHOUT ROWID;
INSERT INTO totals
    SELECT CAST(ended_at / 3600 AS INTEGER), 'machine busy', machine, sum(held) FROM ends GROUP BY 1, 3
    UNION ALL
    SELECT CAST(ended_at / 3600 AS INTEGER), 'resource busy', key, sum(held * value)
    FROM ends, json_each(ends.resources) GROUP BY 1, 3
    UNION ALL
    SELECT CAST(ended_at / 3600 AS INTEGER), 'faults', machine, count(*)
    FROM ends WHERE outcome = 'error' GROUP BY 1, 3;
DROP TABLE ends;
