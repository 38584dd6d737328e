import pytest

from tests.support.office import Office
from tests.support.yard import site


@pytest.fixture
async def office():
    office = Office()
    await office.start()
    yield office
    await office.stop()
    assert office.faults == []


@pytest.fixture
def open_site(office, open_yard):
    """Opens a site behind the office, at which Ampyard itself knows no tag."""

    async def open_site(*chargers, database_url=None, max_a=32, **keys):
        own = {"access": {"chargers": "open"}, "back_office": {"url": office.url, **keys}}
        return await open_yard(
            site(*chargers or "A", max_a=max_a, **own), database_url=database_url
        )

    return open_site
