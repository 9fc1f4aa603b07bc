-- Final actions that wait for a second person.
CREATE TABLE proposals (
    seq {key},
    deed TEXT NOT NULL,
    who TEXT NOT NULL,
    reason TEXT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    -- As JSON: what it is to be done to, each with our party; and what else the action needs.
    subjects TEXT NOT NULL,
    arguments TEXT NOT NULL
);
