-- What transactions have taught about objects. The columns are those of `Lesson`.
CREATE TABLE lessons (
    seq {key},
    root TEXT NOT NULL,
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    confirmed INTEGER NOT NULL,
    tx BIGINT NOT NULL,
    transaction_id TEXT NOT NULL,
    pid TEXT NOT NULL,
    case_id BIGINT NOT NULL,
    effect TEXT NOT NULL,
    kind TEXT NOT NULL,
    id TEXT NOT NULL,
    parent TEXT NOT NULL,
    party TEXT NOT NULL,
    assigned TEXT NOT NULL,
    starts_at DOUBLE PRECISION,
    ends_at DOUBLE PRECISION,
    occasion TEXT NOT NULL,
    learnt_at DOUBLE PRECISION NOT NULL,
    difference TEXT NOT NULL,
    -- 1: it is to be shown as a difference once it is old enough. 2: it is shown. 0: another lesson says the same.
    listed INTEGER NOT NULL,
    -- The transaction that has taken it back, and the change of the objects that has settled its difference.
    void_by BIGINT,
    settled_by BIGINT
);
CREATE INDEX lessons_root ON lessons (root);
CREATE INDEX lessons_case ON lessons (case_id);
CREATE INDEX lessons_young ON lessons (learnt_at) WHERE listed = 1 AND difference <> '';
CREATE INDEX lessons_listed ON lessons (seq, local) WHERE listed = 2 AND difference <> '' AND void_by IS NULL;
CREATE INDEX lessons_settled ON lessons (settled_by) WHERE settled_by IS NOT NULL;

-- Objects that were just learnt, until the transactions that wait for them are marked for another try.
CREATE TABLE fresh_objects (seq {key}, id TEXT NOT NULL);

-- What partners have said of themselves in a PARTIN.
CREATE TABLE partner_profiles (
    tx {key},
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    transaction_id TEXT NOT NULL,
    valid_from DOUBLE PRECISION NOT NULL,
    name TEXT NOT NULL,
    role TEXT NOT NULL,
    contacts TEXT NOT NULL
);

-- The number of imported rows. It is filled at the first start, as only the gateway reads `objects.entries`.
CREATE TABLE object_counts (owner TEXT NOT NULL, kind TEXT NOT NULL, count BIGINT NOT NULL, PRIMARY KEY (owner, kind));

-- The changes of the objects that can be undone, and what each object was before.
CREATE TABLE object_changes (
    seq {key},
    at DOUBLE PRECISION NOT NULL,
    who TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL
);
CREATE TABLE object_versions (
    change BIGINT NOT NULL,
    id TEXT NOT NULL,
    entries TEXT NOT NULL,
    PRIMARY KEY (change, id)
) {clustered};

-- A file that is to replace the stock. It is empty outside of that commit.
CREATE TABLE object_staging (id TEXT PRIMARY KEY, entries TEXT NOT NULL) {clustered};
