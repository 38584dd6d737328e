"""A site's energy by quarter hour, and each month's peaks."""

from collections.abc import Mapping

from ampyard.engine.planning.demand import Demand, PeakKey
from ampyard.store.database import Db, upsert
from ampyard.store.tables import observations, peaks, quarter_hours


async def save(
    db: Db,
    site_id: str,
    slot_kwh: Mapping[int, float],
    peak_kw: Mapping[PeakKey, float],
    battery_kwh: Mapping[int, float] | None = None,
) -> None:
    await save_sites(db, {site_id: slot_kwh}, {site_id: peak_kw}, {site_id: battery_kwh or {}})


async def save_sites(
    db: Db,
    slot_kwh: Mapping[str, Mapping[int, float]],
    peak_kw: Mapping[str, Mapping[PeakKey, float]],
    battery_kwh: Mapping[str, Mapping[int, float]],
) -> None:
    slot_rows = [
        {
            "site_id": site_id,
            "slot": slot,
            "energy_kwh": kwh,
            "battery_kwh": battery_kwh[site_id].get(slot, 0.0),
        }
        for site_id, slots in slot_kwh.items()
        for slot, kwh in slots.items()
    ]
    peak_rows = [
        {"site_id": site_id, "month": month, "hours": window, "peak_kw": kw}
        for site_id, windows in peak_kw.items()
        for (month, window), kw in windows.items()
    ]
    await upsert(db, quarter_hours, slot_rows)
    await upsert(db, peaks, peak_rows)


async def stored(
    db: Db, site_id: str, slots: range
) -> tuple[dict[int, float], dict[int, float], dict[int, float]]:
    """Returns by slot the site's net kWh, the battery's part, and all that is not the cars'."""
    net, battery, other = {}, {}, {}
    own = quarter_hours.select().filter_by(site_id=site_id)
    for row in await db.execute(own.where(quarter_hours.c.slot.between(slots[0], slots[-1]))):
        net[row.slot] = row.energy_kwh
        battery[row.slot] = other[row.slot] = row.battery_kwh
    seen = observations.select().filter_by(site_id=site_id)
    for row in await db.execute(seen.where(observations.c.slot.between(slots[0], slots[-1]))):
        other[row.slot] = other.get(row.slot, 0.0) + row.load_kwh - row.solar_kwh
    return net, battery, other


async def restore(db: Db, site_id: str, demand: Demand, first_slot: int) -> None:
    """Peaks are also worked out anew from the energy, in case the tariff's windows have changed."""
    recent = (
        quarter_hours.select().filter_by(site_id=site_id).where(quarter_hours.c.slot >= first_slot)
    )
    for row in await db.execute(recent):
        demand.add_to_slot(row.slot, row.energy_kwh)
        if row.battery_kwh:
            demand.battery_kwh[row.slot] = row.battery_kwh
    demand.changed_slots.clear()
    for row in await db.execute(peaks.select().filter_by(site_id=site_id)):
        key = row.month, row.hours
        if row.peak_kw > demand.peak_kw.get(key, 0.0):
            demand.peak_kw[key] = demand.settled_kw[key] = row.peak_kw
        if row.peak_kw == demand.peak_kw.get(key):
            demand.changed_peaks.discard(key)
