"""Makes and cancels dispatches, under the same locks as drivers' bookings."""

import contextlib
import difflib
import uuid
from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from dataclasses import replace

from prometheus_client import Counter

from ampyard.fleet.dispatch.dispatcher import Dispatcher
from ampyard.fleet.dispatch.fleet import Fleet
from ampyard.fleet.dispatch.orders import ToDepot
from ampyard.fleet.dispatch.tally import Tally
from ampyard.market.capacity import Capacity
from ampyard.market.offers import Refusal
from ampyard.model.errors import InputError
from ampyard.model.reservation import Reservation
from ampyard.model.site import Site
from ampyard.model.slots import SLOT_S, slot_of
from ampyard.service.fleet.choosing import Choice, Report, choose
from ampyard.service.fleet.unit_of_work import DispatchWork
from ampyard.service.metrics import Metrics
from ampyard.service.reservations import service
from ampyard.service.reservations.lock import BookingLock
from ampyard.service.reservations.service import Retry
from ampyard.service.runtime import SiteRuntime
from ampyard.store import dispatches, reservations
from ampyard.store.dispatches import StoredDispatch
from ampyard.store.owners import NotOwner


class DispatchService:
    def __init__(
        self,
        fleet: Fleet,
        configured: Mapping[str, Site],
        sites: Mapping[str, SiteRuntime],
        booking_lock: BookingLock,
        metrics: Metrics,
    ) -> None:
        """`sites` are those that this instance controls, as they come and go."""
        self.site_ids = sorted(fleet.sites)
        self.fleet, self._sites, self._booking_lock = fleet, sites, booking_lock
        chargers = sum(len(configured[name].chargers) for name in self.site_ids)
        most_kw = max(Capacity(configured[name]).most_kw for name in self.site_ids)
        self._dispatcher = Dispatcher(fleet, chargers, most_kw)
        self._counted_in: list[int] | None = None
        """The sites' epochs in which the tally is known to agree with the database."""
        self._made = Counter(
            "ampyard_dispatches", "What cars were told.", ["action"], registry=metrics.registry
        )
        for action in ("charge", "drive", "depot"):
            self._made.labels(action)

    async def dispatch(
        self, driver_id: str, group: str | None, region: str, charge_kwh: float, retry: Retry | None
    ) -> tuple[StoredDispatch, Reservation | None] | StoredDispatch:
        """The dispatch with its reservation, or else the car's last one, which is in the way."""
        async with self._locked() as sites:
            now = sites[0].clock.now()
            async with sites[0].database.transaction() as db:
                if retry and (found := await dispatches.earlier(db, driver_id, *retry)):
                    key = found.reservation_id
                    return found, await reservations.find(db, id=key) if key else None
                former = await dispatches.holding(db, _slot_start(now), driver_id=driver_id)
            self._check(region, charge_kwh)
            for each in former:
                if (held := _held(sites, each)) and now < held[1].departure:
                    return each
            with self._recounting() as tally:
                tally.forget(now)
                for each in former:  # a car is in one place at a time
                    tally.release(each.id)
                report = Report(driver_id, group, region, charge_kwh)
                choice = await choose(self._dispatcher, sites, report)
                work, reservation = await _work_for(sites, choice)
                work.added = made = self._stored(report, choice, reservation, retry)
                for each in former:
                    work.end(each, "completed")
                await self._booking_lock.commit(work)
                _count(tally, made)
        self._made.labels(made.action).inc()
        if reservation:
            work.live.metrics.admissions.labels(reservation.site_id, "admitted").inc()
        return made, reservation

    async def cancel(self, dispatch_id: str) -> Refusal | None:
        """With its reservation. One that has already ended stays as it is."""
        async with self._locked() as sites:
            async with sites[0].database.transaction() as db:
                found = await dispatches.find(db, id=dispatch_id)
            if found is None or found.status_at(sites[0].clock.now()) != "active":
                return None
            held = _held(sites, found)
            work = DispatchWork(held[0] if held else sites[0], sites)
            if held and (refusal := service.give_up(work, held[1])):
                return replace(refusal, detail="The car is plugged in. Unplug it first.")
            work.end(found, "cancelled")
            with self._recounting() as tally:
                await self._booking_lock.commit(work)
                tally.release(found.id)
            return None

    @contextlib.asynccontextmanager
    async def _locked(self) -> AsyncIterator[list[SiteRuntime]]:
        """Holds its sites' booking locks, and counts the fleet anew if a site has changed hands."""
        async with self._booking_lock.held(*self._all_sites()):
            sites = self._all_sites()  # one may have been rebuilt meanwhile
            if (epochs := [live.database.epoch for live in sites]) != self._counted_in:
                async with sites[0].database.transaction() as db:
                    standing = await dispatches.holding(db, _slot_start(sites[0].clock.now()))
                self._dispatcher.tally = tally = Tally(self.fleet)
                for each in standing:
                    _count(tally, each)
                self._counted_in = epochs
            yield sites

    def _all_sites(self) -> list[SiteRuntime]:
        if any(name not in self._sites for name in self.site_ids):
            raise NotOwner("this instance no longer controls every site of the fleet")
        return [self._sites[name] for name in self.site_ids]

    @contextlib.contextmanager
    def _recounting(self) -> Iterator[Tally]:
        """If anything fails meanwhile, the next dispatch counts afresh from the database."""
        epochs, self._counted_in = self._counted_in, None
        yield self._dispatcher.tally
        self._counted_in = epochs

    def _check(self, region: str, charge_kwh: float) -> None:
        if region not in (known := [each.id for each in self.fleet.regions]):
            close = difflib.get_close_matches(region, known, n=1)
            hint = f"; did you mean {close[0]!r}?" if close else ""
            raise InputError(f"region: the fleet file has no region {region!r}{hint}")
        if charge_kwh > (most := self.fleet.battery_kwh):
            raise InputError(f"charge_kwh: this is more than the fleet's battery_kwh, {most:g}")

    def _stored(
        self,
        report: Report,
        choice: Choice,
        reservation: Reservation | None,
        retry: Retry | None,
    ) -> StoredDispatch:
        made = StoredDispatch(
            id=str(uuid.uuid4()),
            driver_id=report.driver_id,
            created_at=choice.at,
            from_region=report.region,
            charge_kwh=report.charge_kwh,
            ends_at=choice.at,
            status="completed",
            idempotency_key=retry.key if retry else None,
            request_digest=retry.digest if retry else None,
        )
        if isinstance(order := choice.order, ToDepot):
            return replace(made, depot_reason=order.reason)
        return replace(
            made,
            to_region=order.region,
            ready_at=order.ready_at,
            ready_kwh=order.ready_kwh,
            value=order.value,
            reservation_id=reservation.id if reservation else None,
            ends_at=order.ready_at + self.fleet.wait_minutes * 60,
            status="active",
        )


async def _work_for(
    sites: Sequence[SiteRuntime], choice: Choice
) -> tuple[DispatchWork, Reservation | None]:
    if choice.charge is None:
        return DispatchWork(sites[0], sites), None
    ask, quoted = choice.charge
    work = DispatchWork(quoted.live, sites)
    return work, await service.admit(work, ask, quoted)


def _held(
    sites: Sequence[SiteRuntime], dispatch: StoredDispatch
) -> tuple[SiteRuntime, Reservation] | None:
    """Its reservation, unless that has ended."""
    key = dispatch.reservation_id or ""
    return next(((s, s.reservations[key]) for s in sites if key in s.reservations), None)


def _count(tally: Tally, dispatch: StoredDispatch) -> None:
    if dispatch.to_region is not None and dispatch.ready_at is not None:
        tally.book(dispatch.id, dispatch.created_at, dispatch.to_region, dispatch.ready_at)


def _slot_start(now: float) -> float:
    """A car counts for the whole of each slot that it touches."""
    return slot_of(now) * SLOT_S
