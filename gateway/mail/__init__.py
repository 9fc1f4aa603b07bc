"""E-mail about what needs a person."""
