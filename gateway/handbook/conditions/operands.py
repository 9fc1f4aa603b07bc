"""Read the parts of a rule that stand for segments and values, and make functions of them."""

import re
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal

from gateway.handbook.conditions.measures import DISTANCES, FUNCTIONS, Measure, measure_of, running_numbers, span_of
from gateway.handbook.conditions.scope import Cell, Scope
from gateway.handbook.conditions.selectors import Origin, Pattern, Predicate, resolved
from gateway.handbook.conditions.words import Words
from gateway.handbook.mig import Group, Position, position_of
from gateway.times import at

#: Each gives None for "cannot be decided".
Finder = Callable[[Scope], list[int] | None]
Cells = Callable[[Scope], list[Cell] | None]
Measures = Callable[[Scope], list[Measure] | None]

_GROUP = re.compile(r"SG\d+|top")
_SEGMENT = re.compile(r"([A-Z]{3})((?:\+[\w/:-]*)*)")
_ELEMENT = re.compile(r"DE(\d{4})|\d+:\d+")
_NUMBER = re.compile(r"-?\d+")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\dZ")


class Operands:
    """Reads selectors, values and measures for one MIG."""

    def __init__(self, words: Words, message: Group, condition: Callable[[], Predicate]) -> None:
        self._words, self._message, self._condition = words, message, condition
        #: Whether a selector names what the MIG does not have.
        self.misses_the_mig = False

    def finder(self) -> Finder:
        words, origin, anchor = self._words, Origin.NEAR, ""
        if words.skip("this"):
            anchor = words.take()
            origin = Origin.THIS_GROUP if _GROUP.fullmatch(anchor) else Origin.THIS_SEGMENT
            if origin is Origin.THIS_GROUP:
                words.expect(">")
        elif words.peek() in ("all", "its"):
            origin = Origin.ALL if words.take() == "all" else Origin.CANDIDATE
        patterns = [] if origin is Origin.THIS_SEGMENT else [self._pattern()]
        while patterns and words.peek() == ">" and not _NUMBER.fullmatch(words.peek(1)):
            words.take()
            patterns.append(self._pattern())
        if selector := resolved(self._message, origin, anchor, patterns):
            return selector.find
        self.misses_the_mig = True
        return lambda scope: None

    def has_cells(self) -> bool:
        """Whether values come next, and not a list of codes, which may look like a tag."""
        word, following = self._words.peek(), self._words.peek(1)
        if word in ("value", "this", "all", "its") or _ELEMENT.fullmatch(word) or _GROUP.fullmatch(word):
            return True
        return bool(_SEGMENT.fullmatch(word) and (following in ("[", ">") or _ELEMENT.fullmatch(following)))

    def cells(self) -> Cells:
        if self._words.skip("value"):
            return _own_value
        find = _at_hand if _ELEMENT.fullmatch(self._words.peek()) else self.finder()
        if not (found := _ELEMENT.fullmatch(self._words.peek())):
            raise self._words.error("a data element like DE1154")
        self._words.take()
        name = found[1] or position_of(found[0])

        def cells(scope: Scope) -> list[Cell] | None:
            positions = find(scope)
            return None if positions is None else [cell for n in positions for cell in scope.reading.cells(n, name)]

        return cells

    def measures(self) -> Measures:
        words = self._words
        if _NUMBER.fullmatch(words.peek()) or _DAY.fullmatch(words.peek()):
            word = words.take()
            constant: list[Measure] = [at(date.fromisoformat(word)) if _DAY.fullmatch(word) else Decimal(word)]
            return lambda scope: constant
        if _INSTANT.fullmatch(words.peek()):
            instant: list[Measure] = [datetime.fromisoformat(words.take()).timestamp()]
            return lambda scope: instant
        if words.skip("end", "of", "value"):
            return _own_end
        if words.skip("created"):
            return lambda scope: None if (latest := scope.reading.setting.made_by) is None else [latest]
        if words.skip("running-number"):
            return running_numbers
        if words.skip("count"):
            find = self.finder()
            return lambda scope: None if (found := find(scope)) is None else [len(found)]
        if words.skip("distinct"):
            cells = self.cells()
            return lambda scope: None if (found := cells(scope)) is None else [len({cell.text for cell in found})]
        if words.skip("rank", "among"):
            return _rank(self.finder())
        if words.peek() in FUNCTIONS:
            function, argument = FUNCTIONS[words.take()], self.measures()
            return lambda scope: None if (found := argument(scope)) is None else function(found)
        if words.peek() in DISTANCES:
            distance = DISTANCES[words.take()]
            words.expect("from")
            return _distance(distance, self.measures())
        return measured(self.cells())

    def _pattern(self) -> Pattern:
        words = self._words
        is_other = words.skip("other")
        group = words.take() if _GROUP.fullmatch(words.peek()) else None
        if not (found := _SEGMENT.fullmatch(words.peek())):
            raise words.error("a segment like DTM+92")
        words.take()
        codes: dict[Position, frozenset[str]] = {
            (element, component): frozenset(part.split("/"))
            for element, text in enumerate(found[2].split("+"))
            for component, part in enumerate(text.split(":"))
            if part
        }
        condition = None
        if words.skip("["):
            condition = self._condition()
            words.expect("]")
        return Pattern(group, found[1], codes, is_other, condition)


def measured(cells: Cells) -> Measures:
    def measures(scope: Scope) -> list[Measure] | None:
        if (found := cells(scope)) is None:
            return None
        readable = [measure for cell in found if (measure := measure_of(scope, cell)) is not None]
        return readable if len(readable) == len(found) else None

    return measures


def _own_value(scope: Scope) -> list[Cell] | None:
    if scope.position is None or scope.element is None:
        return None
    return scope.reading.cells(scope.position, scope.element.position) or None


def _own_end(scope: Scope) -> list[Measure] | None:
    span = None if scope.position is None else span_of(scope, scope.position)
    return None if span is None else [span.end]


def _at_hand(scope: Scope) -> list[int] | None:
    position = scope.position if scope.candidate is None else scope.candidate
    return None if position is None else [position]


def _rank(find: Finder) -> Measures:
    def rank(scope: Scope) -> list[Measure] | None:
        found = find(scope)
        return [found.index(scope.position) + 1] if found and scope.position in found else None

    return rank


def _distance(distance: Callable[[float, float], list[Measure]], other: Measures) -> Measures:
    own = measured(_own_value)

    def measures(scope: Scope) -> list[Measure] | None:
        ours, theirs = own(scope), other(scope)
        if not ours or not theirs:
            return None
        return [each for instant in theirs for each in distance(float(ours[0]), float(instant))]

    return measures
