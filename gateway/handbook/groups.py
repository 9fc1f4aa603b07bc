"""The instances of a transaction's segment groups as ranges of positions, so that no look-up scans them all."""

from bisect import bisect_left, bisect_right

from gateway.edifact.transaction import Transaction


class Groups:
    """Finds the instances of one transaction's segment groups, and remembers them."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self._instances = {"": [range(len(transaction.segments))]}

    def instances(self, group: str) -> list[range]:
        """The range of positions of each instance of a group. The group without a name is the whole transaction."""
        if group not in self._instances:
            self._instances[group] = [range(found[0], found[-1] + 1) for found in self._transaction.groups(group)]
        return self._instances[group]

    def around(self, position: int, other: int) -> range:
        """The instance at `position` of the innermost group in which segments like `other` stand too."""
        places = self._transaction.places
        shared = [group for group in places[position].groups if group in places[other].groups]
        instances = self.instances(shared[-1] if shared else "")
        return instances[bisect_right(instances, position, key=lambda instance: instance.start) - 1]


def within(positions: list[int], instance: range) -> list[int]:
    return positions[bisect_left(positions, instance.start) : bisect_left(positions, instance.stop)]
