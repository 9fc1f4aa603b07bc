-- Remote files that are taken, for as long as their server still lists them.
CREATE TABLE fetched (
    channel TEXT NOT NULL,
    name {bytes} NOT NULL,
    size BIGINT NOT NULL,
    modified BIGINT NOT NULL,
    sha256 TEXT NOT NULL,
    PRIMARY KEY (channel, name)
) {clustered};
