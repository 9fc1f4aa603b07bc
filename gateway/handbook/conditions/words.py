"""The words of a rule, for its parser to take one by one."""

import re

from gateway.errors import RuleError

#: What follows "like" is a regular expression, up to the next blank.
_WORD = re.compile(r"(?<=like )\S+|[()\[\]]|[^\s()\[\]]+")


class Words:
    """A rule's text, and how far it has been read."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._words = [each for word in _WORD.findall(text) for each in _without_closers(word)]
        self._next = 0

    def peek(self, ahead: int = 0) -> str:
        """A coming word; empty at the end."""
        return self._words[self._next + ahead] if self._next + ahead < len(self._words) else ""

    def take(self) -> str:
        if not (word := self.peek()):
            raise self.error("more")
        self._next += 1
        return word

    def skip(self, *words: str) -> bool:
        """Take these words if they come next."""
        found = all(self.peek(ahead) == word for ahead, word in enumerate(words))
        self._next += len(words) if found else 0
        return found

    def expect(self, word: str) -> None:
        if not self.skip(word):
            raise self.error(repr(word))

    def error(self, expected: str) -> RuleError:
        return RuleError(f"{self._text!r}: {expected} is expected at {repr(self.peek()) if self.peek() else 'the end'}")


def _without_closers(word: str) -> list[str]:
    """Cut from a regular expression the closing brackets that belong to the rule around it."""
    opener = {")": "(", "]": "["}.get(word[-1])
    if opener and len(word) > 1 and word.count(word[-1]) > word.count(opener):
        return [*_without_closers(word[:-1]), word[-1]]
    return [word]
