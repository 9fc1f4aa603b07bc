"""What people do with the work list."""
