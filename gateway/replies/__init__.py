"""CONTRL and APERAK: what to write, by when, and how to read those of partners. No I/O."""
