-- AS4 messages in both directions, with what proves them.
CREATE TABLE as4_messages (
    seq {key},
    direction TEXT NOT NULL,
    local TEXT NOT NULL,
    partner TEXT NOT NULL,
    message_id TEXT NOT NULL,
    purpose TEXT NOT NULL,
    created_at DOUBLE PRECISION NOT NULL,
    -- The file that it brought, or the row of `outbound` that it carries.
    file BIGINT,
    outbound BIGINT,
    envelope {bytes} NOT NULL,
    -- The finished request, kept until the receipt is there so that each attempt sends the same bytes.
    content_type TEXT,
    body {bytes},
    receipt {bytes},
    receipt_at DOUBLE PRECISION
);
CREATE UNIQUE INDEX as4_messages_id ON as4_messages (direction, partner, message_id);
CREATE UNIQUE INDEX as4_messages_outbound ON as4_messages (outbound);
CREATE INDEX as4_messages_file ON as4_messages (file);
CREATE INDEX as4_messages_unconfirmed ON as4_messages (partner) WHERE receipt IS NULL AND outbound IS NULL;
