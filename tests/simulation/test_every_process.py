"""Every process of the overview, played between two gateways: once smoothly, and once with all that can go wrong."""

import os
import random
from enum import Enum

import pytest

from gateway.logs import configure_logging
from gateway.store.invariants import violations
from tests.simulation.market import Side, garbled, interchanges
from tests.simulation.scripts import scripts
from tests.simulation.writing import Play
from tests.support.gateways import Clock

SEED = int(os.environ.get("SEED", "1"))


class Mishap(Enum):
    NONE = 10
    #: The message is first sent with a syntax error, or with something that the handler rejects.
    CONTRL = 2
    APERAK = 3
    #: It comes after the next message of its sender.
    OVERTAKEN = 8


class Run:
    """Plays all scripts side by side, a turn of each in every round."""

    def __init__(self, root, rng):
        self.rng, self.clock = rng, Clock()
        self.sides = [Side(root / str(side), side, self.clock) for side in (0, 1)]
        self.plays = [Play(number, script) for number, script in enumerate(scripts()[0])]
        #: By (play, turn): how each side's case stood after it, and what befell it.
        self.states, self.mishaps, self.refused = {}, {}, []

    async def play(self):
        for play in self.plays:
            for position in range(len(play.script)):
                play.message(position)
        for side in self.sides:
            await side.restart()
            await side.objects("kind,id\n" + "\n".join(sorted({line for p in self.plays for line in p.objects})))
        late = []
        for position in range(max(len(play.script) for play in self.plays)):
            late = await self._round(position, late)
            if self.rng:
                await self.rng.choice(self.sides).restart()

    async def _round(self, position, late):
        """`late` are files that are on their way still. Returns those that this round leaves on their way."""
        plays = [play for play in self.plays if position < len(play.script)]
        for play in plays:
            self.mishaps[play.number, position] = self._mishap(play, position)

        def having(*mishaps):
            return [play for play in plays if self.mishaps[play.number, position] in mishaps]

        if self.rng:
            await self._refusals(position, having(Mishap.CONTRL), having(Mishap.APERAK))
        slow = await self._submit([(play, "") for play in having(Mishap.OVERTAKEN)], position)
        quick = await self._submit([(play, "") for play in having(Mishap.NONE, Mishap.CONTRL, Mishap.APERAK)], position)
        await self._deliver(quick)
        await self._deliver(late)
        self.states |= await self._states(plays, position)
        return slow

    def _mishap(self, play, position):
        if not self.rng or self.mishaps.get((play.number, position - 1)) == Mishap.OVERTAKEN:
            return Mishap.NONE
        turn, following = play.script[position], play.script[position + 1 :]
        can_be_overtaken = following and (following[0].sender, following[0].receiver) == (turn.sender, turn.receiver)
        possible = [each for each in Mishap if each != Mishap.OVERTAKEN or can_be_overtaken]
        return self.rng.choices(possible, [each.value for each in possible])[0]

    async def _refusals(self, position, by_contrl, by_aperak):
        """Send a copy of each turn that is refused. Half of those for a CONTRL bear the corrected message's numbers."""
        copies = [(play, self.rng.choice(["", "X"])) for play in by_contrl]
        spoilt = [[garbled(content) for content in files] for files in await self._submit(copies, position)]
        unwanted = {play.document(position, "X") for play in by_aperak}
        sound = await self._submit([(play, "X") for play in by_aperak], position)
        await self._deliver([one + other for one, other in zip(spoilt, sound, strict=True)], unwanted)
        self.refused += [(play, position) for play in by_contrl + by_aperak]
        if position:
            # Each case is again as the turn before has left it.
            for key, state in (await self._states(by_contrl + by_aperak, position - 1)).items():
                assert state == self.states[key], self.plays[key[0]].script[position].key

    async def _submit(self, copies, position):
        """Returns the files that leave for each side."""
        for sender, content in interchanges((p.script[position], p.message(position, copy)) for p, copy in copies):
            self.sides[sender.side].drop(content, folder="outbox/submit")
        for side in self.sides:
            await side.run()
        return [side.collect() for side in reversed(self.sides)]

    async def _deliver(self, post, unwanted=()):
        """Bring the files to their side, some of them twice, and the replies back, until all is quiet."""
        while any(post):
            for side, files in zip(self.sides, post, strict=True):
                for content in files + [each for each in files if self.rng and self.rng.random() < 0.2]:
                    side.drop(content)
                await side.work(unwanted)
            post = [side.collect() for side in reversed(self.sides)]

    async def _states(self, plays, position):
        states = {(play.number, position): [] for play in plays}
        for side in self.sides:
            cases = {case["id"]: case for case in await side.list("cases")}
            async with side.context.database.read() as session:
                latest = dict(await session.fetch("SELECT document, case_id FROM transactions ORDER BY seq"))
            for play in plays:
                case = cases.get(latest.get(play.document(position)), {})
                is_open = case.get("state") == "open"
                states[play.number, position].append(
                    (case["step"], case["waiting_for"], case["due"]) if is_open else None
                )
        return states

    def overtaken(self, number, position):
        return Mishap.OVERTAKEN in (self.mishaps[number, position], self.mishaps.get((number, position - 1)))


def _lines(found):
    return "\n".join(f"{key}: {value}" for key, value in found.items())


@pytest.fixture
async def runs(tmp_path):
    configure_logging("critical")
    smooth, rough = Run(tmp_path / "smooth", None), Run(tmp_path / "rough", random.Random(SEED))
    yield smooth, rough
    for side in smooth.sides + rough.sides:
        await side.stack.aclose()


def test_the_scripts_reach_the_whole_overview():
    made, missed, endless = scripts()
    # The overview has the first with its roles swapped, and the second without the request that it answers.
    assert missed == [("19007", "NB", "MSB", "gas"), ("44111", "MSB", "NB", "gas")]
    assert endless == [] and len({turn.pid for script in made for turn in script}) == 489


@pytest.mark.timeout(900)
async def test_each_case_ends_and_a_refused_message_leaves_no_trace(runs):
    smooth, rough = runs
    for run in runs:
        await run.play()
        turns = {play.document(n): (play, n) for play in run.plays for n in range(len(play.script))}
        for side in run.sides:
            rows = [row for row in await side.list("transactions") if row["document"] in turns]
            assert {row["document"] for row in rows} == turns.keys()
            wrong = {}
            for row in rows:
                play, position = turns[row["document"]]
                is_flagged = any(step.startswith("Out of sequence") for step in row["explanation"])
                if row["outcome"] not in ("routed", "recorded") or (
                    is_flagged and not run.overtaken(play.number, position)
                ):
                    wrong[" ".join(turn.pid for turn in play.script[: position + 1])] = row["explanation"][-1]
            assert not wrong, _lines(wrong)
            assert [(case["step"], case["partner"]) for case in await side.list("cases", state="open")] == []
            assert [fault async for fault in violations(side.context.database)] == []

    different = {
        (" ".join(turn.pid for turn in smooth.plays[number].script), position): (state, rough.states[number, position])
        for (number, position), state in smooth.states.items()
        if state != rough.states[number, position] and rough.mishaps[number, position] != Mishap.OVERTAKEN
    }
    assert not different, _lines(different)
    assert sum(bool(any(state)) for state in smooth.states.values()) > 800
    assert min(list(rough.mishaps.values()).count(mishap) for mishap in Mishap) > 20
    owed = [event["event"] for side in rough.sides for event in side.events if event["event"] == "refused"]
    assert len(owed) == len(rough.refused)
