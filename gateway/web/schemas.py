"""JSON Schemas of what the API answers. Records may gain fields, so none forbids further ones."""

from typing import Any

from gateway.breaches import Level, Standing
from gateway.reports.monthly import FIGURES
from gateway.states import OutboundState
from gateway.store.work import Kind
from gateway.views.status import GAP_STATES, ITEM_STATES, OUTCOMES

Schema = dict[str, Any]

TEXT: Schema = {"type": "string"}
NUMBER: Schema = {"type": "integer"}
FLAG: Schema = {"type": "boolean"}
TIME: Schema = {"type": "string", "format": "date-time"}
OBJECT: Schema = {"type": "object"}


def ref(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def record(**fields: Schema) -> Schema:
    return {"type": "object", "properties": fields, "required": list(fields)}


def many(schema: Schema) -> Schema:
    return {"type": "array", "items": schema}


def maybe(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "null"}]}


def choice(*values: str) -> Schema:
    return {"type": "string", "enum": list(map(str, values))}


def _by_name(schema: Schema) -> Schema:
    return {"type": "object", "additionalProperties": schema}


def _each(schema: Schema, names: str) -> dict[str, Schema]:
    return dict.fromkeys(names.split(), schema)


def _counts(*names: str) -> Schema:
    return record(**dict.fromkeys(names, NUMBER))


def _extended(name: str, **fields: Schema) -> Schema:
    return {"allOf": [ref(name), record(**fields)]}


_DIRECTION = choice("in", "out")
_CONTENT = {"envelope": OBJECT, "segments": many(ref("Segment"))}
_DELIVERY = {"queue": TEXT, "lease": TEXT, "attempt": NUMBER}

_RECORDS = {
    "Transaction": record(
        id=TEXT | {"description": "Stable, and the handlers' idempotency key."},
        direction=_DIRECTION,
        **_each(TEXT, "file interchange sender receiver party partner message_type version message document"),
        **_each(TEXT, "name process mode"),
        **_each(maybe(TEXT), "transaction pid queue code"),
        **_each(maybe(NUMBER), "case reply"),
        **_each(many(TEXT), "objects explanation warnings"),
        file_id=NUMBER,
        tuples=many(record(id=TEXT, values=many(TEXT))),
        outcome=choice(*OUTCOMES),
        cases=many(NUMBER),
        fields=OBJECT,
        check=maybe(record(state=choice(*Standing), edition=maybe(TEXT), findings=many(ref("Finding")))),
        ack=maybe(choice("awaited", "accepted", "refused")),
        received_at=TIME,
        ack_due=maybe(TIME),
    ),
    "Finding": record(
        level=choice(*Level),
        **_each(TEXT, "code rule segment text"),
        position=NUMBER,
        **_each(maybe(NUMBER), "element component"),
        name=maybe(TEXT),
    ),
    "FindingCount": record(
        **_each(TEXT, "partner party rule code"),
        direction=_DIRECTION,
        level=choice(*Level),
        count=NUMBER,
        **_each(TIME, "first_at last_at"),
    ),
    "Held": record(
        **_each(NUMBER, "id file_id transactions"),
        **_each(TEXT, "reference partner party message_type error"),
        **_each(TIME, "received_at due"),
        send_at=maybe(TIME),
    ),
    "Clearing": _extended(
        "Transaction",
        subject=TEXT,
        reason=TEXT,
        our_gap=FLAG,
        refuses_message=FLAG,
        rejection_texts=many(TEXT),
        due=maybe(TIME),
        send_at=maybe(TIME),
    ),
    "Case": record(
        id=NUMBER,
        state=choice("open", "closed"),
        **_each(TEXT, "process step partner party"),
        waiting_for=maybe(choice("us", "partner")),
        due=maybe(TIME),
        **_each(TIME, "opened_at changed_at"),
        links=many(NUMBER),
        objects=many(TEXT),
        transaction=maybe(TEXT),
    ),
    "Refusal": record(
        **_each(TEXT, "id name message_type document partner party reply reply_type reason"),
        **_each(maybe(TEXT), "pid transaction code settled_by"),
        case=maybe(NUMBER),
        objects=many(TEXT),
        errors=many(_by_name(TEXT)),
        state=choice("open", "settled"),
        refused_at=TIME,
        settled_at=maybe(TIME),
    ),
    "WorkEntry": record(
        **_each(TEXT, "id party reason"),
        kind=choice(*Kind),
        **_each(maybe(TEXT), "partner transaction name code assignee"),
        objects=many(TEXT),
        since=TIME,
        **_each(maybe(TIME), "due put_off_until"),
        notes=many(record(at=TIME, who=TEXT, text=TEXT)),
        record=OBJECT | {"description": "The row of its own list."},
    ),
    "ReportRow": record(**_each(TEXT, "partner name process"), **dict.fromkeys(FIGURES, NUMBER)),
    "Gap": record(
        id=NUMBER,
        **_each(TEXT, "object kind party"),
        state=choice(*GAP_STATES),
        **_each(TIME, "from due"),
        to=maybe(TIME),
    ),
    "Lesson": record(
        id=NUMBER,
        **_each(TEXT, "object kind partner pid transaction party"),
        **_each(maybe(TEXT), "part assignee"),
        effect=choice("start", "end", "data"),
        **_each(maybe(TIME), "from to"),
        state=choice("in_force", "settled", "taken_back"),
        difference=maybe(choice("lacks", "contradicts")),
        confirmed=FLAG,
        learnt_at=TIME,
    ),
    "Partner": record(
        **_each(TEXT, "partner name role transport"),
        listed=FLAG,
        last_at=maybe(TIME),
        waiting=NUMBER,
        contacts=many(record(**_each(TEXT, "subject name email phone fax mobile"))),
        learnt_from=maybe(TEXT),
    ),
    "File": record(
        **_each(NUMBER, "id size"),
        **_each(TEXT, "name channel sha256 party archive"),
        direction=_DIRECTION,
        status=choice("accepted", "duplicate", "faulty"),
        error=maybe(TEXT),
        received_at=TIME,
    ),
    "Interchange": record(
        **_each(NUMBER, "id transactions"),
        **_each(TEXT, "reference partner party message_type status"),
        **_each(maybe(NUMBER), "reply file_id"),
        direction=_DIRECTION,
        error=maybe(TEXT),
        warnings=many(TEXT),
        received_at=TIME,
    ),
    "Outbound": record(
        **_each(NUMBER, "id attempts refusals"),
        **_each(TEXT, "name partner party"),
        state=choice(*OutboundState),
        **_each(maybe(TEXT), "channel error"),
        created_at=TIME,
        sent_at=maybe(TIME),
    ),
    "Item": record(
        **_each(NUMBER, "id attempts"),
        **_each(TEXT, "queue party"),
        **_each(maybe(TEXT), "error pid name partner transaction"),
        state=choice(*ITEM_STATES),
        event=maybe(OBJECT),
        created_at=TIME,
    ),
    "As4Message": record(
        id=NUMBER,
        direction=_DIRECTION,
        **_each(TEXT, "partner party message_id purpose"),
        **_each(maybe(NUMBER), "outbound file_id"),
        created_at=TIME,
        receipt_at=maybe(TIME),
    ),
    "Delivery": record(at=TIME, **_each(TEXT, "queue result transaction"), error=maybe(TEXT)),
    "AuditEntry": record(at=TIME, **_each(TEXT, "who action subject reason party")),
    "Token": record(name=TEXT, **_each(many(TEXT), "scopes queues parties"), expires_at=maybe(TIME)),
    "Segment": record(tag=TEXT, group=maybe(TEXT), elements=many(many(TEXT))),
    "Object": record(id=TEXT, rows=many(record(kind=TEXT, id=TEXT, assigned=many(TEXT)))),
    "Problem": record(type=TEXT, title=TEXT, status=NUMBER, detail=TEXT),
}

_DETAILS = {
    "TransactionDetail": _extended(
        "Transaction",
        content=maybe(OBJECT),
        **_CONTENT,
        tuple_segments=_by_name(many(NUMBER)),
        replies=many(_extended("Interchange", outbound=maybe(ref("Outbound")))),
        outbound=maybe(ref("Outbound")),
        clearing=maybe(ref("Clearing")),
        refusals=many(ref("Refusal")),
        item=maybe(ref("Item")),
        deliveries=many(ref("Delivery")),
        audit=many(ref("AuditEntry")),
    ),
    "CaseDetail": _extended(
        "Case",
        timeline=many(record(at=TIME, event=TEXT, remark=TEXT, transaction=maybe(ref("Transaction")))),
        left_out=NUMBER,
    ),
    "LeasedItem": {
        "oneOf": [
            _extended("Transaction", kind=choice("transaction"), **_CONTENT, **_DELIVERY),
            record(kind=choice("event"), id=TEXT, event=TEXT, **_DELIVERY),
        ],
        "properties": {"after": many(TEXT) | {"description": "With `chains`: the leases that it must follow."}},
    },
}

_HEALTH = _by_name(
    record(healthy=FLAG) | {"properties": {"healthy": FLAG, "last_pass": maybe(TIME), "error": maybe(TEXT)}}
)
_STATUS = record(
    **_each(FLAG, "healthy shadow"),
    version=TEXT,
    time=TIME,
    files=_counts("accepted", "duplicate", "faulty"),
    transactions=_counts("in", "out", *OUTCOMES),
    deliveries=_counts("delivered", "failed", "rejected", "dropped"),
    queues=_by_name(
        record(
            depth=NUMBER, **dict.fromkeys(ITEM_STATES, NUMBER), oldest_seconds=maybe(NUMBER), paused=FLAG, stranded=FLAG
        )
    ),
    oldest_waiting_seconds=maybe(NUMBER),
    clearing=record(
        **_each(NUMBER, "waiting held_rejections overdue"),
        **_each(maybe(NUMBER), "seconds_left oldest_seconds"),
        next_due=maybe(TIME),
        causes=many(record(code=maybe(TEXT), count=NUMBER, subjects=NUMBER)),
    ),
    acknowledgements=_counts("overdue_from_partners", "overdue_from_us", "refused_by_partners"),
    cases=record(open=NUMBER, **_each(_counts("open", "overdue", "due_today"), "waiting_for_us waiting_for_partner")),
    missing_values=record(**dict.fromkeys(GAP_STATES, NUMBER), kinds=_by_name(_counts(*GAP_STATES))),
    outbound=record(waiting=NUMBER, parked=NUMBER, unknown=NUMBER, oldest_seconds=maybe(NUMBER)),
    check=record(incoming=TEXT, outgoing=TEXT, held=NUMBER),
    store=record(engine=TEXT),
    **_each(_HEALTH, "transports tasks"),
)

SCHEMAS = _RECORDS | _DETAILS | {"Status": _STATUS}

#: The record of each list.
LISTS = {
    "transactions": "Transaction",
    "clearing": "Clearing",
    "cases": "Case",
    "values": "Gap",
    "lessons": "Lesson",
    "differences": "Lesson",
    "files": "File",
    "interchanges": "Interchange",
    "outbound": "Outbound",
    "items": "Item",
    "as4": "As4Message",
    "deliveries": "Delivery",
    "audit": "AuditEntry",
}
CHECK_LISTS = {"held": "Held", "findings": "FindingCount"}

_GROUP = record(list=choice(*LISTS), filter=TEXT, items=many(OBJECT), more=FLAG)

#: The JSON of each route that answers with some.
ANSWERS = {
    **{
        f"GET /api/v1/{name}": record(items=many(ref(row)), next=maybe(NUMBER))
        for name, row in (LISTS | CHECK_LISTS).items()
    },
    "GET /api/v1/refusals": record(items=many(ref("Refusal")), next=maybe(NUMBER)),
    "GET /api/v1/work": record(items=many(ref("WorkEntry")), next=maybe(NUMBER)),
    "GET /api/v1/report": record(month=TEXT, items=many(ref("ReportRow"))),
    "POST /api/v1/refusals/settle": record(count=NUMBER),
    "POST /api/v1/work/{action:take|release|note|put-off|bring-back}": record(count=NUMBER),
    "GET /status": ref("Status"),
    "GET /health/live": record(live=FLAG),
    "GET /health/ready": record(ready=FLAG),
    "GET /api/v1/openapi.json": OBJECT,
    "GET /api/v1/transactions/{id}": ref("TransactionDetail"),
    "GET /api/v1/cases/{id}": ref("CaseDetail"),
    "GET /api/v1/objects/{id}": ref("Object"),
    "GET /api/v1/partners": record(items=many(ref("Partner"))),
    "GET /api/v1/rules/{pid}": record(items=many(OBJECT)),
    "GET /api/v1/search": record(query=TEXT, object=maybe(ref("Object")), groups=many(_GROUP)),
    "GET /api/v1/tokens": record(items=many(ref("Token"))),
    "POST /api/v1/tokens": _extended("Token", secret=TEXT),
    "POST /api/v1/queues/{queue}/lease": record(items=many(ref("LeasedItem"))),
    "POST /api/v1/queues/{queue}/{action:replay|drop}": record(count=NUMBER),
    "POST /api/v1/queues/{queue}/move": record(count=NUMBER),
    "POST /api/v1/queues/{queue}/purge": record(count=NUMBER),
    "POST /api/v1/cases/close": record(closed=many(NUMBER)),
    "POST /api/v1/clearing/{action:retry|assign|route|reject|discard}": record(outcomes=_by_name(choice(*OUTCOMES))),
    "POST /api/v1/outbound/{action:resend|retry|give-up|mark-sent}": record(states=_by_name(choice(*OutboundState))),
    "POST /api/v1/held/{action:retry|pass|reject|discard}": record(
        statuses=_by_name(choice("held", "accepted", "faulty"))
    ),
    "POST /api/v1/interchanges": record(file=NUMBER, status=choice("accepted", "duplicate")),
    "POST /api/v1/objects": record(rows=NUMBER),
    "POST /api/v1/objects/file": record(imported=FLAG),
    "POST /api/v1/overviews": record(imported=FLAG),
}
