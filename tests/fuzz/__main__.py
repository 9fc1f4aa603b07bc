"""python -m tests.fuzz SECONDS [FIRST_SEED]: prints each kind of failure once, with the seed that repeats it."""

import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from tests.fuzz.targets import TARGETS, edifact, run_case


def main(seconds, first=0):
    cases, spent, found = Counter(), dict.fromkeys(TARGETS, 0.0), set()
    with tempfile.TemporaryDirectory() as folder:
        while sum(spent.values()) < seconds:
            # Time is shared evenly, but for EDIFACT, which has by far the most code behind it.
            target = min(TARGETS, key=lambda each: spent[each] / (5 if each is edifact else 1))
            seed, start = first + cases[target.__name__], time.monotonic()
            try:
                run_case(target, seed, Path(folder))
            except Exception as error:
                if (kind := (type(error), *traceback.extract_tb(error.__traceback__)[-1][:2])) not in found:
                    found.add(kind)
                    print(f"{target.__name__}, seed {seed}:\n{traceback.format_exc(-3)[:1500]}")
            spent[target] += time.monotonic() - start
            cases[target.__name__] += 1
    print(f"{cases.total()} cases, {len(found)} kinds of failure: {dict(cases)}")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:] or ["60"])))
