"""For every PID, a message from its table passes, and its mutants are found. `make handbook-campaign` runs all."""

from random import Random

import pytest

from tests.handbook.generator import LIBRARY, Generator, checked
from tests.handbook.mutants import failures, mutants_of

EDITIONS = [edition for edition in LIBRARY.editions if edition.checks_syntax]
MUTANTS_OF_EACH_PID = 2


@pytest.mark.parametrize("edition", EDITIONS, ids=lambda edition: edition.name)
def test_each_pid_passes_and_its_mutants_do_not(edition):
    for pid in edition.pids:
        generator = Generator(edition, pid).valid()
        results, faults = checked(generator.segments())
        assert not faults and {(each.standing, each.edition) for each in results} == {("passed", edition.name)}, pid
        Random(pid).shuffle(mutants := list(mutants_of(generator)))
        assert failures(generator, mutants[:MUTANTS_OF_EACH_PID])[0] == [], pid


def test_all_mutants_of_a_registration():
    generator = Generator(LIBRARY.of_release("UTILMD", "S2.2")[-1], "55001").valid()
    wrong, counts = failures(generator, mutants_of(generator))
    assert wrong == []
    assert set(counts) >= {"12", "13", "15", "16", "35", "36", "39", "Z29", "Z35", "Z39", "Z41"}
