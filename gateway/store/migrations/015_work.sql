-- What partners have refused. `tx` is our transaction, or their reply where it refuses a CONTRL or APERAK of ours.
CREATE TABLE refusals (
    tx {key},
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    -- The ID of their CONTRL or APERAK, and the errors that it names for this transaction.
    reply TEXT NOT NULL,
    reply_type TEXT NOT NULL,
    errors TEXT NOT NULL,
    since DOUBLE PRECISION NOT NULL,
    settled_at DOUBLE PRECISION,
    settled_by TEXT
);
CREATE INDEX refusals_open ON refusals (tx, local) WHERE settled_at IS NULL;
CREATE INDEX refusals_reply ON refusals (reply);

-- Those of the last two weeks may still need somebody. Their errors are on the page of the reply.
INSERT INTO refusals (tx, local, partner, reply, reply_type, errors, since)
SELECT t.seq, t.local, t.partner, r.id, r.message_type, '[]', r.received_at FROM transactions t
JOIN transactions r ON r.seq = (SELECT MIN(x.seq) FROM transactions x WHERE x.interchange = t.reply)
WHERE t.direction = 'out' AND t.ack = 'refused' AND r.outcome = 'routed'
AND r.received_at > (SELECT MAX(received_at) - 1209600 FROM files);

-- What people have done with an entry of the work list. `item` is its number in the table of its kind.
CREATE TABLE work_marks (
    kind TEXT NOT NULL,
    item BIGINT NOT NULL,
    assignee TEXT,
    put_off_at DOUBLE PRECISION,
    put_off_until DOUBLE PRECISION,
    notes TEXT NOT NULL,
    PRIMARY KEY (kind, item)
);
CREATE INDEX items_dead ON items (seq, local) WHERE state = 'dead';

-- What each group of recipients has been told by e-mail, for as long as it lasts.
CREATE TABLE mailed (audience TEXT NOT NULL, matter TEXT NOT NULL, PRIMARY KEY (audience, matter)) {clustered};

-- People who have logged in through OpenID Connect. The configuration says what their groups may do.
CREATE TABLE person_sessions (
    hash TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    memberships TEXT NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL
);
ALTER TABLE tokens ADD COLUMN expires_at DOUBLE PRECISION;

-- For the monthly report.
CREATE INDEX interchanges_received ON interchanges (received_at);
