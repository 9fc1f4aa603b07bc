"""Seeded changes to bytes, to the fields of a text, and to the parts of a workbook."""

import io
import re
import zipfile

#: Values at the edges of what numbers, dates and character sets can hold.
ODD = [
    *(b"", b" ", b"0", b"-1", b"1e999", b"NaN", b"inf", b"1,5", b"1.5.", b"9" * 20, b"9" * 200, b"9" * 5000),
    *(b"000101010000?+00", b"999912312359?-23", b"999912312300?+00", b"196912312359?+00", b"202603290230"),
    *(b"00010101", b"99991231", b"9999", b"999912", b"31.12.9999", b"01.01.0001", b"0001-01-01T00:00+14:00"),
    *(b"9999-12-31", b"29.02.2027", b"102", b"203", b"303", b"602", b"610", b"719", b"Z13", b"55001", b"13025"),
    *(b"\xb2", b"\xe4\xdf", b"\x80", *(text.encode() for text in ("²", "٣", "İ", "😀", "\u2028", "\ufeff"))),
    *(b"|", b"/", b"../x", b"%s{0}", b"=A1", b"??", b"?'", b"?+"),
]
SIGNS = [*(bytes([sign]) for sign in b"'+:?\";,\t\r\n\0\x1a\xff<>&()[]"), b"UNA", b"UNB+", b"UNH+", b"UNT+", b"UNZ+"]

_FIELD = re.compile(rb"(?:\?.|[^'+:;,\"<>= \r\n?])+")
_RECORD = re.compile(rb"(?<=[^?]')|(?<=\n)|(?<=>)")


def odd_value(rng):
    if rng.random() < 0.15:
        # Random, as PostgreSQL compresses a value before it finds it too long for an index.
        return rng.randbytes(rng.choice([20, 120, 3000])).hex().encode()
    return rng.choice(ODD)


def change_field(rng, data):
    if not (fields := list(_FIELD.finditer(data))):
        return data
    field = rng.choice(fields)
    value = rng.choice(fields)[0] if rng.random() < 0.25 else odd_value(rng)
    return data[: field.start()] + value + data[field.end() :]


def change_record(rng, data):
    """Drop, repeat or move a segment, a line or a tag."""
    records = _RECORD.split(data)
    record = records.pop(rng.randrange(len(records)))
    records.insert(rng.randint(0, len(records)), record * rng.choice([0, 0, 1, 2]))
    return b"".join(records)


def change_bytes(rng, data):
    at = rng.randint(0, len(data))
    gone = rng.choice([0, 0, 1, 1, 1, 4, 30, len(data)])
    return data[:at] + rng.choice([b"", rng.randbytes(1), rng.choice(SIGNS), rng.choice(SIGNS)]) + data[at + gone :]


def mutate(rng, data, changes=(change_field, change_field, change_record, change_bytes)):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        data = rng.choice(changes)(rng, data)
    return data


def mutate_workbook(rng, data):
    """Mostly inside a part, as the archive's checksums stop all other damage at the door."""
    if rng.random() < 0.1:
        return change_bytes(rng, data)
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(result, "w") as target:
        names = source.namelist()
        chosen = rng.choice(names + [name for name in names if "worksheets" in name or "Strings" in name] * 10)
        for name in names:
            target.writestr(
                zipfile.ZipInfo(name), (mutate(rng, source.read(name)) if name == chosen else source.read(name))
            )
    return result.getvalue()


def mutate_body(rng, data):
    """The first message of an interchange, changed, in an envelope whose counts and references are right."""
    segments = re.split(rb"(?<!\?)'", data.replace(b"\r", b"").replace(b"\n", b""))
    tags = [segment[:3] for segment in segments]
    unb, unh, unt = (tags.index(tag) for tag in (b"UNB", b"UNH", b"UNT"))
    body = mutate(rng, b"'".join(segments[unh + 1 : unt]) + b"'", (change_field, change_field, change_record))
    reference, header = b"F%d" % rng.getrandbits(40), segments[unb].split(b"+")
    header[5] = reference
    count = len(re.findall(rb"(?<!\?)'", body.replace(b"??", b""))) + 2
    trailers = b"UNT+%d+%s'UNZ+1+%s'" % (count, segments[unh].split(b"+")[1], reference)
    return b"'".join([*segments[:unb], b"+".join(header), segments[unh], body + trailers])
