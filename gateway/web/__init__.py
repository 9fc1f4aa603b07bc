"""The HTTP side: API, health, metrics and the console."""
