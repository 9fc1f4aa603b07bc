"""Archive files and read them into facts, in a thread or a worker process."""

from gateway.moves import keep_old_names

keep_old_names(__name__)
