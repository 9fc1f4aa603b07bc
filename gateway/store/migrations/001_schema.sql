-- Written once for both engines: {key}, {bytes} and {clustered} are filled in by each.
-- Instants are POSIX timestamps. Columns called `local` hold the MP-ID of our own party.

CREATE TABLE counters (name TEXT PRIMARY KEY, value BIGINT NOT NULL) {clustered};
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) {clustered};

CREATE TABLE files (
    seq {key},
    name TEXT NOT NULL,
    direction TEXT NOT NULL,
    channel TEXT NOT NULL,
    local TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    size BIGINT NOT NULL,
    path TEXT NOT NULL,
    received_at DOUBLE PRECISION NOT NULL,
    status TEXT NOT NULL,
    error TEXT
);
CREATE INDEX files_name ON files (name);
CREATE INDEX files_faulty ON files (seq) WHERE status = 'faulty';

CREATE TABLE interchanges (
    seq {key},
    file BIGINT,
    direction TEXT NOT NULL,
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    sender TEXT NOT NULL,
    reference TEXT NOT NULL,
    envelope TEXT NOT NULL,
    message_type TEXT NOT NULL,
    digest TEXT NOT NULL,
    mode TEXT NOT NULL,
    received_at DOUBLE PRECISION NOT NULL,
    status TEXT NOT NULL,
    -- Whether it has used up its sender's reference.
    claims INTEGER NOT NULL,
    error TEXT,
    warnings TEXT NOT NULL,
    transactions INTEGER NOT NULL,
    -- The CONTRL that answers it.
    reply BIGINT
);
CREATE INDEX interchanges_reference ON interchanges (reference);
CREATE UNIQUE INDEX interchanges_claim ON interchanges (direction, sender, reference) WHERE claims = 1;
CREATE INDEX interchanges_file ON interchanges (file);

CREATE TABLE transactions (
    seq {key},
    id TEXT NOT NULL UNIQUE,
    interchange BIGINT NOT NULL,
    direction TEXT NOT NULL,
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    received_at DOUBLE PRECISION NOT NULL,
    message_type TEXT NOT NULL,
    version TEXT NOT NULL,
    message TEXT NOT NULL,
    document TEXT NOT NULL,
    number TEXT,
    pid TEXT,
    name TEXT NOT NULL,
    process TEXT NOT NULL,
    outcome TEXT NOT NULL,
    queue TEXT,
    code TEXT,
    case_id BIGINT,
    objects TEXT NOT NULL,
    -- Whether the receiver has acknowledged it: awaited, accepted or refused. NULL where nothing is to come.
    ack TEXT,
    ack_due DOUBLE PRECISION,
    -- The interchange that holds this acknowledgement.
    reply BIGINT
);
CREATE INDEX transactions_interchange ON transactions (interchange);
CREATE INDEX transactions_partner ON transactions (partner, seq);
CREATE INDEX transactions_pid ON transactions (pid, seq);
CREATE INDEX transactions_awaited ON transactions (ack_due, direction, local, ack) WHERE ack = 'awaited';
CREATE INDEX transactions_rejected ON transactions (seq) WHERE outcome = 'rejected';

CREATE TABLE details (seq {key}, detail TEXT NOT NULL, body {bytes} NOT NULL);

-- The numbers that a transaction bears and the locations that it names.
CREATE TABLE marks (
    value TEXT NOT NULL,
    partner TEXT NOT NULL,
    kind TEXT NOT NULL,
    tx BIGINT NOT NULL,
    PRIMARY KEY (value, partner, kind, tx)
) {clustered};

-- All periods of an object and of its sub-objects, as JSON: matching always needs them together.
CREATE TABLE objects (id TEXT PRIMARY KEY, entries TEXT NOT NULL) {clustered};

CREATE TABLE overviews (
    seq {key},
    version TEXT NOT NULL,
    valid_from DOUBLE PRECISION NOT NULL,
    tables TEXT NOT NULL
);

CREATE TABLE cases (
    id {key},
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    process TEXT NOT NULL,
    state TEXT NOT NULL,
    step TEXT NOT NULL,
    waiting_for TEXT,
    due DOUBLE PRECISION,
    -- When the next deadline event is to be raised.
    alarm DOUBLE PRECISION,
    opened_at DOUBLE PRECISION NOT NULL,
    changed_at DOUBLE PRECISION NOT NULL,
    data TEXT NOT NULL
);
CREATE INDEX cases_open ON cases (waiting_for, due, local, state) WHERE state = 'open';
CREATE INDEX cases_alarm ON cases (alarm) WHERE alarm IS NOT NULL;

CREATE TABLE case_entries (
    case_id BIGINT NOT NULL,
    seq INTEGER NOT NULL,
    tx BIGINT,
    at DOUBLE PRECISION NOT NULL,
    entry TEXT NOT NULL,
    PRIMARY KEY (case_id, seq)
) {clustered};

CREATE TABLE clearing (
    tx {key},
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    code TEXT,
    -- What it lacks, such as the unknown location's ID.
    subject TEXT NOT NULL,
    findings TEXT NOT NULL,
    since DOUBLE PRECISION NOT NULL,
    due DOUBLE PRECISION,
    send_at DOUBLE PRECISION,
    -- 1: to be decided again. -1: a handler's verdict, which only an operator overrules.
    retry INTEGER NOT NULL
);
CREATE INDEX clearing_cause ON clearing (code, subject, local, due);
CREATE INDEX clearing_send ON clearing (send_at) WHERE send_at IS NOT NULL;
CREATE INDEX clearing_retry ON clearing (tx) WHERE retry = 1;

-- What a transaction would be decided again for.
CREATE TABLE waits (key TEXT NOT NULL, tx BIGINT NOT NULL, PRIMARY KEY (key, tx)) {clustered};
CREATE INDEX waits_tx ON waits (tx);

CREATE TABLE items (
    seq {key},
    queue TEXT NOT NULL,
    local TEXT NOT NULL,
    tx BIGINT,
    event TEXT,
    keys TEXT NOT NULL,
    state TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    -- Ready: not before this. Leased: the end of the lease.
    available_at DOUBLE PRECISION NOT NULL,
    lease TEXT,
    error TEXT
);
CREATE INDEX items_state ON items (queue, state, seq);
CREATE UNIQUE INDEX items_tx ON items (tx);
CREATE TABLE item_keys (key TEXT NOT NULL, item BIGINT NOT NULL, PRIMARY KEY (key, item)) {clustered};

CREATE TABLE deliveries (
    seq {key},
    tx BIGINT NOT NULL,
    queue TEXT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    result TEXT NOT NULL,
    error TEXT
);
CREATE INDEX deliveries_tx ON deliveries (tx);

-- What is to leave, or has left. `seq` is the interchange's; the bytes are `content`, or in the archive at `path`.
CREATE TABLE outbound (
    seq {key},
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    name TEXT NOT NULL,
    state TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    attempts INTEGER NOT NULL,
    next_at DOUBLE PRECISION NOT NULL,
    sent_at DOUBLE PRECISION,
    channel TEXT,
    error TEXT,
    path TEXT,
    content {bytes}
);
CREATE INDEX outbound_waiting ON outbound (partner, seq) WHERE state IN ('pending', 'staged');
CREATE INDEX outbound_name ON outbound (name);

-- Running counts, so that the status does not depend on the size of the history.
CREATE TABLE tallies (
    hour BIGINT NOT NULL,
    local TEXT NOT NULL,
    name TEXT NOT NULL,
    count BIGINT NOT NULL,
    PRIMARY KEY (hour, local, name)
) {clustered};

CREATE TABLE audit (
    seq {key},
    at DOUBLE PRECISION NOT NULL,
    who TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL,
    local TEXT NOT NULL,
    reason TEXT NOT NULL
);
CREATE INDEX audit_subject ON audit (subject);

CREATE TABLE tokens (
    name TEXT PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    scopes TEXT NOT NULL,
    queues TEXT NOT NULL,
    parties TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL
);
