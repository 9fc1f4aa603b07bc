"""What is set up in a way that works, and that somebody should know of."""

from collections.abc import Sequence
from datetime import date

from gateway.explanations import Sentence
from gateway.pipeline.runtime.context import Context
from gateway.store import object_changes
from gateway.times import at, german, rfc3339


def last_format_change(now: float) -> float:
    """The market's formats change on 1 April and 1 October."""
    year = german(now).year
    changes = (at(date(year - 1, 10, 1)), at(date(year, 4, 1)), at(date(year, 10, 1)))
    return max(change for change in changes if change <= now)


async def notices_of(context: Context, parties: Sequence[str] = ()) -> list[Sentence]:
    config, now = context.config, context.clock()
    notices = [Sentence("notice.shadow")] if config.replies.shadow else []
    await context.refresh_rules()
    rulebook, change = context.fact_reader.rulebook, last_format_change(now)
    valid_from, overview = rulebook.editions[rulebook.edition_at(now)]
    if valid_from < change:
        notices.append(Sentence("notice.overview", version=overview.version, change=rfc3339(change)))
    async with context.database.read() as session:
        owners = await object_changes.kinds_by_owner(session)
    for party in config.party:
        if party.id in (parties or [party.id]) and not owners.keys() & {"", party.id}:
            notices.append(Sentence("notice.objects", party=party.id, role=party.role))
    return notices
