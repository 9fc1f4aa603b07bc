-- The format that an interchange came in. It says how its envelope and its transactions are restored.
ALTER TABLE interchanges ADD COLUMN format TEXT NOT NULL DEFAULT 'edifact';

-- Until here, an MSB/MDL file had an EDIFACT envelope without a decimal mark, with its category as the application.
UPDATE interchanges
SET format = 'msb_mdl', envelope = REPLACE(REPLACE(envelope, ',"","","",', ','), ',false,""]', ']')
WHERE envelope LIKE '%,false,""]';
