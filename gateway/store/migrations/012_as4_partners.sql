-- The partners that use AS4 with us. This outlasts the retention of their messages.
CREATE TABLE as4_partners (partner TEXT PRIMARY KEY, since DOUBLE PRECISION NOT NULL) {clustered};
INSERT INTO as4_partners
    SELECT partner, MIN(created_at) FROM as4_messages WHERE direction = 'in' AND purpose <> 'test' GROUP BY partner;

-- Partners' encryption certificates, as the directories gave them.
CREATE TABLE as4_certificates (
    partner TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    certificate {bytes} NOT NULL,
    not_after DOUBLE PRECISION NOT NULL,
    directory TEXT NOT NULL,
    seen_at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (partner, fingerprint)
);

CREATE INDEX outbound_lines ON outbound (partner, local, seq) WHERE state IN ('pending', 'staged');
CREATE INDEX outbound_unknown ON outbound (local, seq) WHERE state = 'unknown';
