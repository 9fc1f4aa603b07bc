"""Judge and record the interchanges of the files that have been read."""

from gateway.moves import keep_old_names

keep_old_names(__name__)
