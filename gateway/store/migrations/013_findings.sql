-- How many transactions of each partner have broken each rule of a MIG or an AHB.
CREATE TABLE findings (
    seq {key},
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    direction TEXT NOT NULL,
    rule TEXT NOT NULL,
    level TEXT NOT NULL,
    code TEXT NOT NULL,
    count BIGINT NOT NULL,
    first_at DOUBLE PRECISION NOT NULL,
    last_at DOUBLE PRECISION NOT NULL
);
CREATE UNIQUE INDEX findings_rule ON findings (partner, rule, local, direction);

-- The interchanges that break their MIG under "enforce", until their CONTRL leaves or they are let pass.
CREATE TABLE held (
    seq {key},
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    since DOUBLE PRECISION NOT NULL,
    -- By when the CONTRL is due, and when it leaves by itself.
    due DOUBLE PRECISION NOT NULL,
    send_at DOUBLE PRECISION,
    transactions INTEGER NOT NULL,
    faults TEXT NOT NULL,
    -- A hash of the configuration that it was held under.
    policy TEXT NOT NULL
);
