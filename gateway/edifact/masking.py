"""Stand-ins for released characters, so that the separators of a whole text can be replaced at once.

The stand-ins are control characters, so a text that has any cannot be masked.
"""

from collections.abc import Mapping

_CONTROLS = bytes([*range(32), 127])
#: A filler follows each stand-in, as replacing is fastest where the length does not change.
_MASKS = {b"??": b"\1\0", b"?+": b"\2\0", b"?:": b"\3\0", b"?'": b"\4\0"}
_UNMASKS = {b"?": b"", b"\0": b"", b"\1": b"?", b"\2": b"+", b"\3": b":", b"\4": b"'"}


def has_controls(text: bytes) -> bool:
    return len(text.translate(None, _CONTROLS)) < len(text)


def masked(text: bytes) -> bytes:
    """The text, at the same length, with a stand-in for each released separator or release character.

    Each search for two characters is slow. Only "?+" is common, as each time has it. So the others are looked for
    no further than to the end of the last segment that may have one.
    """
    common = text.replace(b"?+", _MASKS[b"?+"])
    if (last := common.rfind(b"?")) < 0:
        return common
    if (end := common.find(b"'", last + 2)) < 0:
        end = len(text)
    return replaced(text[:end], _MASKS) + common[end:]


def unmasked(text: bytes) -> bytes:
    """With the plain characters in place of their stand-ins, and without needless release characters."""
    return replaced(text, _UNMASKS)


def replaced(text: bytes, replacements: Mapping[bytes, bytes]) -> bytes:
    """Make the replacements one after the other."""
    for old, new in replacements.items():
        text = text.replace(old, new)
    return text
