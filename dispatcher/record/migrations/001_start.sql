-- Columns named `body` hold the JSON of the frozen dataclass that the table is named after.
-- `briefs` holds CampaignSpec, and `rulings` TestVerdict.

CREATE TABLE facts (name TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE campaigns (
    id TEXT PRIMARY KEY,
    key TEXT UNIQUE,
    finished_at REAL,
    pruned INTEGER NOT NULL DEFAULT 0,
    body TEXT NOT NULL,
    summary TEXT
);
CREATE INDEX campaigns_by_end ON campaigns (finished_at);

-- Large and written once or twice, so kept apart from the campaign's changing state.
CREATE TABLE briefs (campaign TEXT PRIMARY KEY, body TEXT NOT NULL);
CREATE TABLE first_plans (campaign TEXT PRIMARY KEY, body TEXT NOT NULL);

CREATE TABLE rulings (
    campaign TEXT NOT NULL,
    test TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (campaign, test)
) WITHOUT ROWID;

CREATE TABLE attempts (
    token INTEGER PRIMARY KEY,
    campaign TEXT,
    open INTEGER NOT NULL,
    body TEXT NOT NULL
);
CREATE INDEX attempts_by_campaign ON attempts (campaign);
CREATE INDEX open_attempts ON attempts (token) WHERE open;

CREATE TABLE notices (
    number INTEGER PRIMARY KEY,
    noted_at REAL NOT NULL,
    campaign TEXT,
    body TEXT NOT NULL
);
CREATE INDEX notices_by_campaign ON notices (campaign);

CREATE TABLE samples (
    campaign TEXT NOT NULL,  -- the campaign's name, which its runs share
    test TEXT NOT NULL,
    duration REAL NOT NULL,
    verdict TEXT NOT NULL,
    ended_at REAL NOT NULL
);
CREATE INDEX samples_by_test ON samples (campaign, test, ended_at);
