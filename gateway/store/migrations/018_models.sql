-- The texts that those of neighbouring transactions are packed against. `seq` is that of the first of them.
CREATE TABLE models (seq {key}, body {bytes} NOT NULL, detail {bytes} NOT NULL);
ALTER TABLE details ADD COLUMN model BIGINT;
