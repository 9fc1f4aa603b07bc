-- How often the partner has refused a file since it was last put in line, and when an operator last did that.
ALTER TABLE outbound ADD COLUMN refusals INTEGER NOT NULL DEFAULT 0;
ALTER TABLE outbound ADD COLUMN requeued_at DOUBLE PRECISION;
CREATE INDEX outbound_parked ON outbound (local, seq) WHERE state = 'parked';

-- A file that is sent again gets a new AS4 message. The earlier ones stay as evidence.
ALTER TABLE as4_messages ADD COLUMN superseded INTEGER NOT NULL DEFAULT 0;
DROP INDEX as4_messages_outbound;
CREATE INDEX as4_messages_outbound ON as4_messages (outbound);
CREATE UNIQUE INDEX as4_messages_carrying ON as4_messages (outbound) WHERE superseded = 0;

-- Whether a file holds something without a readable UNB, which may be any party's.
ALTER TABLE files ADD COLUMN unaddressed INTEGER NOT NULL DEFAULT 0;
UPDATE files SET unaddressed = 1
WHERE status = 'faulty' AND (error IS NULL OR error LIKE '%nobody can be answered%');

-- How often the routing of a large interchange has failed since it last moved on.
ALTER TABLE unfinished ADD COLUMN failures INTEGER NOT NULL DEFAULT 0;
