"""The way of a file through the gateway: read, record, route, answer, send."""
