-- The archive's files, in parts. It stays empty on SQLite.
CREATE TABLE originals (path TEXT NOT NULL, part INTEGER NOT NULL, content {bytes} NOT NULL, PRIMARY KEY (path, part));
