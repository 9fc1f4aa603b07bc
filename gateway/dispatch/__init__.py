"""From the queues to the handlers."""
