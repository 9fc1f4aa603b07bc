"""A short run of the fuzzer, and mutants with sound envelopes through a whole gateway."""

import os
import random
import re

import pytest

from tests.fuzz import seeds
from tests.fuzz.mutations import change_field, mutate, mutate_body
from tests.fuzz.targets import TARGETS, faults_in, run_case
from tests.msb_mdl.files import saved
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF, NB

FILES = int(os.environ.get("FUZZ_FILES", 300))


@pytest.mark.parametrize("target", TARGETS)
def test_only_named_errors_come_out(target, tmp_path):
    refused = [seed for seed in range(150) if not run_case(target, seed, tmp_path)]
    assert refused, "the mutations are too mild to reach any check"


def mutant(rng):
    if rng.random() < 0.15:
        return mutate(rng, saved(rng.choice(seeds.metering_tables())), [change_field])
    seed = seeds.interchange(rng)
    if seed not in seeds.own_interchanges():
        seed = re.sub(rb"(UNB\+[^+]*)\+[^+]*\+[^+]*", rf"\1+{LF}:500+{NB}:500".encode(), seed)
    return mutate_body(rng, seed)


async def test_no_mutant_makes_the_gateway_fail(gateway):
    running = await gateway(f'{GRID}{SUPPLIER}[replies]\nrejections = "send"\ngrace = "0s"\n')
    rng = random.Random(FILES)
    transactions = await running.receive(*(mutant(rng) for _ in range(FILES)))
    files = await running.list("files")
    assert len(files) == FILES and len(transactions) > FILES / 4
    assert [row for row in files + transactions if "the gateway failed" in str(row).lower()] == []
    replies = [text.encode("latin-1") for text in running.outbox() if text.startswith("UNA")]
    assert replies and [reply for reply in replies if faults_in(reply)] == []
