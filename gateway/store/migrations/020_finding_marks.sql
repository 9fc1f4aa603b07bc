-- What the check has found in a transaction: the label of each rule that is broken, and of "failed" or "unchecked".
CREATE TABLE finding_marks (label BIGINT NOT NULL, tx BIGINT NOT NULL, PRIMARY KEY (label, tx)) {clustered};

-- These were in `marks`, by their text.
INSERT INTO labels
SELECT (SELECT value FROM counters WHERE name = 'labels') + ROW_NUMBER() OVER (ORDER BY value), value
FROM (SELECT DISTINCT value FROM marks WHERE kind = 'finding') AS found
WHERE value NOT IN (SELECT text FROM labels);
UPDATE counters SET value = (SELECT COALESCE(MAX(number), 0) FROM labels) WHERE name = 'labels';

INSERT INTO finding_marks
SELECT l.number, m.tx FROM labels l CROSS JOIN marks m CROSS JOIN transactions t
WHERE m.value = l.text AND m.partner = '' AND m.kind = 'finding' AND t.seq = m.tx;
DELETE FROM marks WHERE value IN (SELECT text FROM labels) AND partner = '' AND kind = 'finding';
