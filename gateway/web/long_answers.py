"""JSON answers of many megabytes, whose values are already rendered."""

from collections.abc import AsyncIterator, Sequence

import orjson
from aiohttp import hdrs, web

#: About so many bytes are handed to the connection at a time.
_PORTION = 96 << 10


def json_list_response(name: str, values: Sequence[bytes]) -> web.Response:
    """An object whose one field is the list of these values.

    It is sent in portions, as one body would be copied whole several times on its way to the socket.
    """
    pieces = [b"{%b:[" % orjson.dumps(name)]
    for number, value in enumerate(values):
        pieces += [b",", value] if number else [value]
    pieces.append(b"]}")
    headers = {hdrs.CONTENT_LENGTH: str(sum(map(len, pieces)))}
    return web.Response(body=_portions(pieces), headers=headers, content_type="application/json")


async def _portions(pieces: Sequence[bytes]) -> AsyncIterator[bytes]:
    portion, size = [], 0
    for piece in pieces:
        portion.append(piece)
        size += len(piece)
        if size >= _PORTION:
            yield b"".join(portion)
            portion, size = [], 0
    if portion:
        yield b"".join(portion)
