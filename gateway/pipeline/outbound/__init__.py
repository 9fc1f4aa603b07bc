"""What is to leave for partners: our replies and our own files, and their way out."""
