"""AS4 by the BDEW profile: messages, their security and certificates. No I/O."""
