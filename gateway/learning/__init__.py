"""What the traffic teaches about objects and partners, and how that lets more transactions through. No I/O."""
