"""The items that a pusher has leased, and which of them may go next. It touches neither store nor target."""

from collections.abc import Callable, Iterable, Sequence

from gateway.dispatch.target import DONE, Parcel, Result, Stage, Unreachable

#: A run ends at this stored size, which is some 70 load profiles, so that its rendered form stays small.
RUN_WEIGHT = 72 << 10


class Lineup:
    """Each item is waiting, in a run, or among the results until that is stored."""

    def __init__(self) -> None:
        #: All of them, by number.
        self.held: dict[int, Parcel] = {}
        #: In the queue's order.
        self.waiting: dict[int, Parcel] = {}
        #: None for an item that goes back to the queue untried.
        self.results: dict[Parcel, Result | None] = {}
        #: Set when the target is down or the pusher stops. Nothing is started meanwhile.
        self.is_halted = False

    @property
    def unfinished(self) -> int:
        return len(self.held) - len(self.results)

    def add(self, parcels: Sequence[Parcel]) -> None:
        self.held.update((parcel.seq, parcel) for parcel in parcels)
        self.let_wait(parcels)

    def let_wait(self, parcels: Sequence[Parcel]) -> None:
        if parcels:
            self.waiting.update((parcel.seq, parcel) for parcel in parcels)
            self.waiting = dict(sorted(self.waiting.items()))

    def take(self, most: int, with_chains: bool, leased_since: float) -> list[Parcel]:
        """The first items that may go, as one run. With chains, an item may follow another in the same run."""
        run: dict[Parcel, None] = {}
        weight = 0
        for parcel in () if self.is_halted else self.waiting.values():
            for earlier in parcel.after:
                if earlier.stage is not Stage.PASSED and not (with_chains and earlier in run):
                    break
            else:
                if parcel.leased_at >= leased_since:
                    run[parcel] = None
                    weight += parcel.item.weight
                    if len(run) >= most or weight >= RUN_WEIGHT:
                        break
        for parcel in run:
            del self.waiting[parcel.seq]
        return list(run)

    def note(self, parcel: Parcel, result: Result | None) -> None:
        """Note how an item went. A rejection or a reply may yet be refused, so it passes only once it is stored."""
        self.results[parcel] = result
        if result == DONE:
            parcel.stage = Stage.PASSED
        elif result is None or isinstance(result, Exception):
            parcel.stage = Stage.STOPPED
            self.is_halted |= isinstance(result, Unreachable)

    def give_up(self, is_hopeless: Callable[[Parcel], bool]) -> None:
        """Mark waiting items to go back to the queue: these, and all behind an item that has gone back."""
        for parcel in list(self.waiting.values()):
            if is_hopeless(parcel) or (parcel.after and any(each.stage is Stage.STOPPED for each in parcel.after)):
                del self.waiting[parcel.seq]
                self.note(parcel, None)

    def forget(self, parcels: Iterable[Parcel]) -> None:
        for parcel in parcels:
            del self.results[parcel], self.held[parcel.seq]


class OpenRun:
    """A run as its target sees it."""

    def __init__(self, lineup: Lineup, parcels: Sequence[Parcel], offer: Callable[[], None]) -> None:
        self._lineup, self._open = lineup, dict.fromkeys(parcels)
        #: Offers the waiting items to the free slots.
        self._offer = offer

    def parcels(self) -> list[Parcel]:
        return list(self._open)

    def report(self, parcel: Parcel, result: Result) -> None:
        del self._open[parcel]
        self._lineup.note(parcel, result)

    def put_back(self, parcels: Sequence[Parcel]) -> None:
        if parcels:
            for parcel in parcels:
                del self._open[parcel]
            self._lineup.let_wait(parcels)
            self._offer()
