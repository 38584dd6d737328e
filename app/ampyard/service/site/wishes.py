"""What drivers ask for and how much they count, on its way to their parked cars."""

from collections.abc import Mapping

from ampyard.model.record import Record
from ampyard.service.chargers import cars
from ampyard.service.site.runtime import LiveSite
from ampyard.store.database import StoreError


def set_priority(live: LiveSite, driver_id: str, priority: float) -> None:
    live.priorities[driver_id] = priority
    for record in live.open_at.values():
        if record.driver_id == driver_id:
            _pass_on(live, record)


async def change(live: LiveSite, record: Record, fields: Mapping[str, float | bool | None]) -> None:
    """The car is told only once the change is stored. If it cannot be, it is taken back."""
    before = {name: getattr(record, name) for name in fields}
    _set(live, record, fields)
    try:
        await live.journal.flush()
    except StoreError:
        _set(live, record, before)
        raise
    finally:
        _pass_on(live, record)


def _set(live: LiveSite, record: Record, fields: Mapping[str, float | bool | None]) -> None:
    for name, value in fields.items():
        setattr(record, name, value)
    live.journal.touch(record)


def _pass_on(live: LiveSite, record: Record) -> None:
    if car := live.engine.parked.get(str(record.id)):
        cars.heed(live, record, car)
        live.engine.outdate()
        live.news.set()
