"""Fetch from and send to the SFTP servers of partners and providers."""
