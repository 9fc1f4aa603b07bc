-- Log-ins to the console. A session ends with its token.
CREATE TABLE sessions (hash TEXT PRIMARY KEY, token_hash TEXT NOT NULL, expires_at DOUBLE PRECISION NOT NULL);
