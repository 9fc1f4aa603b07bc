"""The whole campaign: `make handbook-campaign`. For every PID of every edition, a message and all of its mutants."""

import sys
from collections import Counter

from tests.handbook.generator import USE_CASES, Generator
from tests.handbook.mutants import failures, mutants_of


def main(chosen):
    counts, failed, messages = Counter(), 0, 0
    for edition, pid in USE_CASES:
        if chosen and not any(word in f"{edition.name} {pid}" for word in chosen):
            continue
        generator = Generator(edition, pid).valid()
        wrong, ran = failures(generator, mutants_of(generator))
        counts, failed, messages = counts + ran, failed + len(wrong), messages + 1
        for mutant, found in wrong:
            print(edition.name, pid, tuple(mutant), found, flush=True)
    print(f"{messages} messages pass. {counts.total()} mutants, each alone and second: {failed} failures.")
    print(dict(sorted(counts.items())))
    return failed


if __name__ == "__main__":
    sys.exit(bool(main(sys.argv[1:])))
