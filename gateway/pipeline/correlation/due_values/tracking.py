"""Change the tracks of marked objects, and keep the list of overdue values in step with them."""

from collections import Counter
from collections.abc import Collection, Iterable

from gateway.config import Config
from gateway.due_values.intervals import FOREVER, Intervals, day_of
from gateway.due_values.plan import duties_of, market_location, replan, requests_for
from gateway.due_values.review import Review
from gateway.due_values.table import due
from gateway.due_values.track import Duty, Gap, Track
from gateway.learning.model import Lesson
from gateway.pipeline.runtime.unit import Unit
from gateway.routing.objects import Objects
from gateway.store import due_values, lessons
from gateway.store.due_values import Key
from gateway.store.objects import find_objects


def receivers(config: Config) -> dict[str, str]:
    """The role of each of our parties that the table of due values applies to."""
    return {party: role for party, (role, sector) in config.directory.own.items() if sector == "strom"}


async def plan_tracks(unit: Unit, objects: Objects, fresh: Collection[int] = ()) -> None:
    """Start, change or end the tracks of these objects, so that they match their master data."""
    tracks, roles = await due_values.find_tracks(unit.session, list(objects)), receivers(unit.context.config)
    ended = dict.fromkeys(tracks)
    parents = {market_location(rows) for rows in objects.values()} - {""}
    occasions = await lessons.with_occasions(unit.session, [*objects, *parents])
    for name, rows in objects.items():
        for party, role in roles.items():
            if duties := duties_of(rows, party, role):
                is_new = (name, party) not in tracks
                track = tracks.setdefault((name, party), Track(int(unit.now)))
                track.parent = market_location(rows)
                replan(track, duties, unit.now)
                # A change is noted for each location that it concerns, a supply only for the market location.
                above = [each for each in occasions.get(track.parent, ()) if each.occasion != "change"]
                own = [each for each in (*occasions.get(name, ()), *above) if each.local == party]
                _follow_occasions(unit, track, duties, own, None if is_new else fresh)
                ended.pop((name, party), None)
    for key in ended:
        replan(tracks[key], {}, unit.now)
    await save_tracks(unit, tracks)
    await due_values.delete_tracks(unit.session, list(ended))


async def plan_occasions(unit: Unit, roots: list[str], fresh: Collection[int]) -> None:
    """Follow what was learnt or taken back at these locations. `fresh` are the transactions that have just come."""
    if not roots or not await due_values.any_tracks(unit.session):
        return
    if names := await due_values.tracked_at_or_below(unit.session, list(set(roots))):
        await unit.session.lock("value tracks")
        await plan_tracks(unit, await find_objects(unit.session, names), fresh)


def _follow_occasions(
    unit: Unit, track: Track, duties: dict[Duty, Intervals], occasions: list[Lesson], fresh: Collection[int] | None
) -> None:
    """Expect the values of each occasion, unless they may have come before we looked. A new track has no `fresh`."""
    before = set(track.requests)
    track.requests = [request for request in track.requests if request.duty.kind.startswith("interim")]
    for lesson in occasions:
        instant = (lesson.ends_at if lesson.occasion == "end" else lesson.starts_at) or 0
        if not 0 < instant < FOREVER:
            continue
        # The values of a change are due from its day, however late we hear of it.
        heard_at = instant if lesson.occasion == "change" else lesson.learnt_at
        for request in requests_for(duties, lesson.tx, day_of(instant), heard_at, lesson.occasion):
            rule = request.duty.rule
            is_running = bool(rule and due(rule.first, day_of(request.anchor), unit.context.calendar) >= unit.now)
            is_watched = request.day >= unit.now if fresh is None else is_running or lesson.tx in fresh
            if request in before or is_watched:
                track.requests.append(request)


async def save_tracks(unit: Unit, tracks: dict[Key, Track]) -> None:
    """Review the tracks, and store them with their gaps and alerts.

    Only the timer moves `checked` on. So a backlog that is read file by file reports none of its later files.
    """
    reviews = {key: Review(track, unit.context.calendar) for key, track in tracks.items()}
    changed = [(key, tracks[key], review.gaps) for key, review in reviews.items() if review.gaps or tracks[key].gaps]
    await _list_gaps(unit, changed)
    alerts = Counter((key[1], *alert) for key, review in reviews.items() for alert in review.alerts)
    await due_values.add_alerts(unit.session, alerts)
    await due_values.put_tracks(unit.session, [(key, track, reviews[key].alarm) for key, track in tracks.items()])


async def _list_gaps(unit: Unit, changed: Iterable[tuple[Key, Track, list[Gap]]]) -> None:
    """Bring the stored list of gaps, and its counts, in line with the tracks.

    A gap keeps its row for as long as it keeps its start.
    """
    counts = Counter[tuple[str, str, str]]()
    new, written, closed = [], [], list[int]()
    for key, track, gaps in changed:
        before, track.gaps = track.gaps, {}
        seqs = {gap.key: seq for gap, seq in before.items()}
        # Two rows of an object may ask for the same values.
        for gap in {gap.key: gap for gap in gaps}.values():
            if seq := seqs.pop(gap.key, None):
                track.gaps[gap] = seq
                if gap not in before:
                    written.append((seq, key, gap))
            else:
                new.append((key, track, gap))
        closed += seqs.values()
        counts.subtract((key[1], kind, state) for kind, state, _ in seqs)
    for seq, (key, track, gap) in zip(await unit.session.allocate("value_gaps", len(new)), new, strict=True):
        track.gaps[gap] = seq
        written.append((seq, key, gap))
        counts[key[1], gap.kind, gap.state] += 1
    await due_values.delete_gaps(unit.session, closed)
    await due_values.put_gaps(unit.session, written)
    await due_values.add_counts(unit.session, counts)
