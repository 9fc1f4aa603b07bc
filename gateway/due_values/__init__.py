"""Which measured values are due when. No I/O."""
