"""Short names of segments and codes. In what is read from a PDF, a code's name runs into its description."""

import re
from collections import defaultdict
from collections.abc import Iterable

_LONGEST = 100
#: Words with which a description begins, and which stand in no name.
_DESCRIPTION = re.compile(
    r" (?:Der|Die|Das|Dies\w*|Diese|Hier\w*|Es|Ein|Eine|Wenn|Wird|Bei|Beim|Mit|Im|In|Ist|Dient|Mitteilung,|Hinweis:?"
    r"|Code|Nur|Für|Zur|Zum|Gibt|Falls|Sofern|Soll|Bitte|Beispiel\w*:?|Er|Sie|Unter|Nach|Ab|An|Auf|Aus) "
)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


class ShortNames:
    """Cuts names short, and mends their spacing by the names that a cleaner source has."""

    def __init__(
        self, segments: Iterable[str] = (), codes: Iterable[tuple[str, str]] = (), are_short: bool = False
    ) -> None:
        """With `are_short`, the source has its names apart from its descriptions."""
        self._are_short = are_short
        self._segments = {_letters(name): name for name in sorted(segments)}
        self._codes: defaultdict[str, dict[str, str]] = defaultdict(dict)
        for code, name in sorted(codes):
            if _letters(name):
                self._codes[code][_letters(name)] = name

    def of_segment(self, name: str) -> str:
        return self._segments.get(_letters(name), name)

    def of_code(self, code: str, name: str) -> str:
        letters = _letters(name)
        known = [each for start, each in self._codes[code].items() if letters.startswith(start)]
        short = " ".join(max(known, key=len, default=name).replace("|", "/").split())
        short = short if self._are_short else _DESCRIPTION.split(short, maxsplit=1)[0]
        return short if len(short) <= _LONGEST else short[:_LONGEST].rpartition(" ")[0] + " …"
