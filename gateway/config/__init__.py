"""The configuration file and the home folder."""

from gateway.config.home import Home
from gateway.config.loading import describe, load_config
from gateway.config.model import Config, Inbox
from gateway.config.queues import Queue

__all__ = ["Config", "Home", "Inbox", "Queue", "describe", "load_config"]
