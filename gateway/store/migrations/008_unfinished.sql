-- Large interchanges that are accepted, and of whose transactions only the first `done` are routed.
CREATE TABLE unfinished (seq {key}, done BIGINT NOT NULL, touched_at DOUBLE PRECISION NOT NULL);
