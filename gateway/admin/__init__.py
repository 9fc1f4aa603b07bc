"""What an administrator does to an installation: imports, tokens, backups, retention and verifying."""
