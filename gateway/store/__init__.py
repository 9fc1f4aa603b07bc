"""Everything that lasts: the database and the archive. No SQL stands outside of this package."""
