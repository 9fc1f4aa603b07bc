"""Partners' text stays text, wherever it is written."""


def printable(text: str) -> str:
    """Escape what is not printable, so that the text cannot start a new line or steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
