"""Make an edition's tables from a source. Only facts are kept: no note, example or condition text."""
