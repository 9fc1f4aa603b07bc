"""Which way a file takes to its partner."""

from enum import StrEnum

from gateway.config import Config
from gateway.pipeline.runtime.context import Context
from gateway.store import as4_partners, outbound
from gateway.store.outbound import Line, OutboundRow


class Way(StrEnum):
    """How files leave."""

    FOLDER = "folder"
    SFTP = "sftp"
    AS4 = "as4"
    #: To another of our parties, within the gateway.
    OWN = "own"


class Ways:
    """The operator's choice, else the way to our own party, else AS4 if it is used or the default, else the folder."""

    def __init__(self, config: Config) -> None:
        self._chosen = dict.fromkeys(config.transported, Way.SFTP)
        self._chosen |= {partner.id: Way.AS4 for partner in config.partner if partner.as4}
        self._chosen |= {partner.id: Way.FOLDER for partner in config.partner if partner.folder}
        self._own = {party.id for party in config.party}
        self._keyed = {party.id for party in config.party if party.as4}
        self._as4_is_default = config.as4 is not None and config.as4.is_default

    def of(self, local: str, partner: str, uses_as4: bool) -> Way:
        """The way from one of our parties to a partner. `uses_as4` says whether that has sent to us by AS4."""
        if partner in self._chosen:
            return self._chosen[partner]
        if partner in self._own:
            return Way.OWN
        if local not in self._keyed:
            return Way.FOLDER
        # Only an MP-ID can have a certificate.
        is_mp_id = len(partner) == 13 and partner.isascii() and partner.isdigit()
        by_default = self._as4_is_default and is_mp_id
        return Way.AS4 if uses_as4 or by_default else Way.FOLDER


async def waiting_lines(context: Context, way: Way) -> list[Line]:
    """The lines in which files wait to leave this way."""
    async with context.database.glance() as session:
        lines, users = await outbound.lines(session), set[str]()
        if lines and context.config.as4:
            users = await as4_partners.users_among(session, [line.partner for line in lines])
    ways = Ways(context.config)
    return [line for line in lines if ways.of(line.local, line.partner, line.partner in users) == way]


async def folder_files(context: Context, partner: str, parties: list[str], limit: int) -> list[OutboundRow]:
    """The next files from these parties for a partner's folder.

    The way is read again with them, as the partner may have begun to use AS4 a moment ago.
    """
    ways = Ways(context.config)
    async with context.database.read() as session:
        uses_as4 = bool(context.config.as4 and await as4_partners.users_among(session, [partner]))
        parties = [party for party in parties if ways.of(party, partner, uses_as4) == Way.FOLDER]
        return await outbound.waiting(session, partner, limit, parties) if parties else []
