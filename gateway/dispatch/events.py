"""An item as a CloudEvent 1.0."""

from gateway.times import rfc3339
from gateway.views.items import Unpacked, json_bytes

CONTENT_TYPE = "application/cloudevents+json"


def cloud_event(unpacked: Unpacked, now: float) -> bytes:
    item = unpacked.fields
    kind = f"event.{item['event']}" if item["kind"] == "event" else "transaction"
    attributes = {
        "specversion": "1.0",
        "id": item["id"],
        "source": f"urn:mako-gateway:{item['party']}",
        "type": f"mako.{kind}",
        "subject": item.get("pid") or item.get("message_type") or item["kind"],
        "time": item.get("received_at") or rfc3339(now),
        "datacontenttype": "application/json",
    }
    return b'%b,"data":%b}' % (json_bytes(attributes).removesuffix(b"}"), unpacked.json())
