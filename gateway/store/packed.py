"""JSON that the store keeps in its compact form.

Each such value has two columns: `detail`, say, which holds it as text in rows from before format 16, and
`packed_detail` for all later ones. Converting the old rows would make an upgrade take hours.
"""

import json
from typing import Any

from gateway.compact import Vocabulary, pack, unpack
from gateway.store.database import Row, to_json

#: What the text column holds beside a packed value.
NO_TEXT = ""


def json_text(value: object) -> bytes:
    return to_json(value).encode(errors="surrogatepass")


def packed(value: object) -> bytes:
    return pack(json_text(value), Vocabulary.RECORDS)


def unpacked(row: Row, name: str) -> Any:
    """The value in the columns `name` and `packed_name`, both of which the row must have."""
    return unpacked_value(row[name], row[f"packed_{name}"])


def unpacked_value(text: str, compact: bytes | None, model: bytes | None = None) -> Any:
    return json.loads(text if compact is None else unpack(compact, model).decode(errors="surrogatepass"))
