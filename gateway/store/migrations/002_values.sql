-- What one of our parties expects for a marked object and what it has got, as JSON.
CREATE TABLE value_tracks (
    object TEXT NOT NULL,
    local TEXT NOT NULL,
    -- The market location of a metering location.
    parent TEXT NOT NULL,
    -- The next deadline that would be missed. Each delivery moves it on, so the timer finds only what is late.
    alarm DOUBLE PRECISION,
    track TEXT NOT NULL,
    PRIMARY KEY (object, local)
) {clustered};
CREATE INDEX value_tracks_alarm ON value_tracks (alarm) WHERE alarm IS NOT NULL;
CREATE INDEX value_tracks_parent ON value_tracks (parent) WHERE parent <> '';

-- What is overdue. Days in a row share one gap.
CREATE TABLE value_gaps (
    seq {key},
    object TEXT NOT NULL,
    local TEXT NOT NULL,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    starts_at DOUBLE PRECISION NOT NULL,
    ends_at DOUBLE PRECISION NOT NULL,
    due DOUBLE PRECISION NOT NULL
);
CREATE INDEX value_gaps_object ON value_gaps (object);

-- The number of gaps, so that the status need not count them.
CREATE TABLE value_counts (
    local TEXT NOT NULL,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    count BIGINT NOT NULL,
    PRIMARY KEY (local, kind, state)
) {clustered};

-- The number of objects that have missed a deadline, gathered over many commits for one event.
CREATE TABLE value_alerts (
    local TEXT NOT NULL,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    due BIGINT NOT NULL,
    count BIGINT NOT NULL,
    PRIMARY KEY (local, kind, state, due)
) {clustered};

CREATE TABLE value_cancellations (tx {key});
