"""One step of a decision, and the form in which it is stored."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal, Self

from gateway.explanations.catalogue import catalogue

#: `[key, arguments]`, or plain text: what a person or a handler wrote, or an earlier release stored.
Stored = str | list[Any]


class Sentence(str):
    """A translatable text: a key with its arguments, which are texts, numbers or other sentences.

    It is also the English text, as programs read notes and findings as strings. Cutting or joining it as a string loses
    the key, so put it into another sentence instead.
    """

    __slots__ = ("arguments", "key")
    key: str
    arguments: dict[str, object]

    def __new__(cls, key: str, /, **arguments: object) -> Self:
        sentence = super().__new__(cls, catalogue()[key]["en"].format_map(arguments))
        sentence.key, sentence.arguments = key, arguments
        return sentence

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, object]]:
        return (self.key,), self.arguments

    def __getstate__(self) -> None:
        """Pickle no state, as the arguments of `__new__` are all that is needed."""


#: Makes a sentence that many transactions have word for word, and only once. Its arguments must be short.
recurring = lru_cache(maxsize=1024, typed=True)(Sentence)


def joined(parts: Sequence[str], by: Literal["blank", "semicolon", "and", "or"]) -> str:
    if len(parts) < 2:
        return parts[0] if parts else ""
    middle = len(parts) // 2
    return Sentence(f"joined.{by}", first=joined(parts[:middle], by), second=joined(parts[middle:], by))


def to_stored(text: str) -> Stored:
    if not isinstance(text, Sentence):
        return text
    arguments = text.arguments.copy()
    for name, value in text.arguments.items():
        if isinstance(value, Sentence):
            arguments[name] = to_stored(value)
    return [text.key, arguments]


def from_stored(stored: Stored) -> str:
    if isinstance(stored, str):
        return stored
    key, arguments = stored
    restored = {name: from_stored(value) if isinstance(value, list) else value for name, value in arguments.items()}
    return Sentence(key, **restored)
