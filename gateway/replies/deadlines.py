"""By when a transaction must be acknowledged (APERAK AHB 1.1, 2.4.1 and 2.5.1)."""

from datetime import timedelta

from gateway.times import at, german
from gateway.workdays import Calendar

CONTRL_SECONDS = 6 * 3600
URGENT_SECONDS = 45 * 60
URGENT_CONTRL_SECONDS = 15 * 60
SATURDAY = 5


def aperak_due(message_type: str, sector: str, received_at: float, calendar: Calendar) -> float:
    """By when the APERAK for a transaction is due.

    In Gas, initial processes have three Werktage; we keep to the shorter deadline of the others for all.
    """
    day = german(received_at).date()
    if sector == "strom" and message_type in ("UTILMD", "ORDERS"):
        return at(day + timedelta(days=1), 12) if day.weekday() == SATURDAY else received_at + URGENT_SECONDS
    return at(calendar.add(day, 1), 12)


def contrl_due(message_type: str, sector: str, received_at: float) -> float:
    """By when a syntax error must be answered (CONTRL AHB 1.0, 2.3.1 and 2.4.1)."""
    is_urgent = sector == "strom" and message_type in ("UTILMD", "ORDERS") and german(received_at).weekday() != SATURDAY
    return received_at + (URGENT_CONTRL_SECONDS if is_urgent else CONTRL_SECONDS)


def acknowledgement_due(message_type: str, sector: str, received_at: float, calendar: Calendar) -> float:
    """When the sign must have come that a partner has taken our transaction: CONTRL in Gas, APERAK in Strom."""
    return received_at + CONTRL_SECONDS if sector == "gas" else aperak_due(message_type, sector, received_at, calendar)
