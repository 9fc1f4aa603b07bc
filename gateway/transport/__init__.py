"""Bytes in and out: folders, SFTP and AS4. No market logic."""
