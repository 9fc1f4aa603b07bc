"""Business cases: who owes the next message, and by when. No I/O."""
