"""The errors that a user can mend. Each message names the cause and the place."""


class GatewayError(Exception):
    """The root of all errors that the gateway raises on purpose."""


class ConfigError(GatewayError):
    """The configuration cannot be used."""


class RuleError(GatewayError):
    """A rule table or BDEW's workbook cannot be read."""


class InputError(GatewayError):
    """A file or a request cannot be taken."""


class LimitExceeded(InputError):
    """Input is larger than a configured limit."""


class NotFound(GatewayError):
    """There is nothing under this ID."""


class Conflict(GatewayError):
    """The action does not fit the present state."""


class StoreError(GatewayError):
    """The database cannot be used at the moment."""


class RowRefused(StoreError):
    """The database works, and does not take a row: it is too large, or collides with another."""


def is_outage(error: Exception) -> bool:
    """Whether an error says that the store or a disk is out of order, and nothing about the work at hand."""
    return isinstance(error, StoreError | OSError) and not isinstance(error, RowRefused)
