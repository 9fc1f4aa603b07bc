import pytest


@pytest.fixture
def marked(gateway, clock):
    """Opens a gateway whose objects were marked at a given time."""

    async def open_marked(since, *rows, **options):
        clock.set(since)
        heading = "kind,id,category,relation,reading_date,parent,valid_from,valid_to,assigned,owner"
        return await gateway(objects="\n".join([heading, *rows]), **options)

    return open_marked
