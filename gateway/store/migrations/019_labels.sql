-- Texts that very many rows repeat. The rows that are there keep their texts.
CREATE TABLE labels (number {key}, text TEXT NOT NULL UNIQUE);
ALTER TABLE transactions ADD COLUMN name_label BIGINT;
ALTER TABLE transactions ADD COLUMN process_label BIGINT;
ALTER TABLE cases ADD COLUMN process_label BIGINT;
ALTER TABLE cases ADD COLUMN step_label BIGINT;

-- An ordering key began with "queue|party|". Now that is a label, and new items must line up behind those that wait.
INSERT INTO labels
SELECT ROW_NUMBER() OVER (ORDER BY queue, local), queue || '|' || local
FROM (SELECT DISTINCT queue, local FROM items) AS waiting;
INSERT INTO counters SELECT 'labels', COUNT(*) FROM labels;

UPDATE item_keys SET key = (
    SELECT l.number || SUBSTR(item_keys.key, LENGTH(l.text) + 1)
    FROM items q JOIN labels l ON l.text = q.queue || '|' || q.local WHERE q.seq = item_keys.item
) WHERE EXISTS (SELECT 1 FROM items q WHERE q.seq = item_keys.item);

-- In this JSON list, a quotation mark after "[" or "," opens a key: one within a key has a backslash before it.
UPDATE items SET keys = (
    SELECT REPLACE(
        REPLACE(items.keys, '["' || l.text || '|', '["' || l.number || '|'),
        ',"' || l.text || '|',
        ',"' || l.number || '|'
    )
    FROM labels l WHERE l.text = items.queue || '|' || items.local
);
