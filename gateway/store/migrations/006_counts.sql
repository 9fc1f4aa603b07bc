-- The number of unfinished items, so that the status need not count a backlog.
CREATE TABLE item_counts (
    queue TEXT NOT NULL,
    local TEXT NOT NULL,
    count BIGINT NOT NULL,
    PRIMARY KEY (queue, local)
) {clustered};
INSERT INTO item_counts SELECT queue, local, COUNT(*) FROM items GROUP BY queue, local;

-- With our party in the index, a token that is limited to it skips the others' rows without reading them.
DROP INDEX items_state;
CREATE INDEX items_state ON items (queue, state, seq, local);
DROP INDEX transactions_partner;
CREATE INDEX transactions_partner ON transactions (partner, seq, local);
DROP INDEX transactions_pid;
CREATE INDEX transactions_pid ON transactions (pid, seq, local);
