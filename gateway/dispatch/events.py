"""An item as a CloudEvent 1.0."""

from gateway.dispatch.target import Item, payload
from gateway.store.database import to_json
from gateway.times import rfc3339

CONTENT_TYPE = "application/cloudevents+json"


def cloud_event(item: Item, now: float) -> bytes:
    kind = f"event.{item['event']}" if item["kind"] == "event" else "transaction"
    event = {
        "specversion": "1.0",
        "id": item["id"],
        "source": f"urn:mako-gateway:{item['party']}",
        "type": f"mako.{kind}",
        "subject": item.get("pid") or item.get("message_type") or item["kind"],
        "time": item.get("received_at") or rfc3339(now),
        "datacontenttype": "application/json",
        "data": payload(item),
    }
    return to_json(event).encode()
