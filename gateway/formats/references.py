"""References and numbers for the replies that the gateway writes."""

import secrets

_DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"


def new_reference() -> str:
    """A new interchange reference.

    It is 65 random bits, not a counter, so that a restored backup or a second system under the same MP-ID cannot repeat
    it.
    """
    bits = secrets.randbits(65)
    return "G" + "".join(_DIGITS[bits >> shift & 31] for shift in range(0, 65, 5))


def new_row_number() -> str:
    """A new number of eleven digits for a row of an MSB/MDL file.

    It is random, to stay clear of our other systems' counters. Excel would save a twelfth digit rounded.
    """
    return str(10**10 + secrets.randbelow(9 * 10**10))
