"""A battery that holds its setpoint until it is full, empty, stopped or left alone too long."""

import math

import httpx

from ampyard_sim.meter import GridMeter
from ampyard_sim.site import BatteryPack
from ampyard_sim.timeline import Event, Timeline

_DUST_KWH = 1e-6


class Battery:
    """A site's battery, which starts half full. Power is positive into it, on the grid's side."""

    def __init__(self, pack: BatteryPack, timeline: Timeline, meter: GridMeter) -> None:
        self.pack, self._timeline, self._meter = pack, timeline, meter
        self.last_error: str | None = None
        """Why its last report failed."""
        self._charge_kwh, self._at = pack.capacity_kwh / 2, 0.0
        self._setpoint_kw = self._kw = self._stored_kw = 0.0
        self._lapses_at = math.inf
        self._stopped = False
        self._next: Event | None = None

    @property
    def charge_kwh(self) -> float:
        with self._timeline.instant() as now:
            kwh = self._charge_kwh + self._stored_kw * (now - self._at) / 3600
        return min(max(kwh, 0.0), self.pack.capacity_kwh)

    @property
    def power_kw(self) -> float:
        self._timeline.now()
        return self._kw

    def set(self, kw: float) -> None:
        with self._timeline.instant() as now:
            self._setpoint_kw = min(max(kw, -self.pack.max_kw), self.pack.max_kw)
            self._lapses_at = now + self.pack.timeout_s
            self._update()

    def stop(self, stopped: bool = True) -> None:
        """Stops the battery, as when its inverter trips.

        It still reports, and keeps its setpoint.
        """
        with self._timeline.instant():
            self._stopped = stopped
            self._update()

    def reading(self) -> dict[str, float]:
        with self._timeline.instant():
            return {
                "charge_percent": min(100.0, 100 * self.charge_kwh / self.pack.capacity_kwh),
                "power_w": 1000 * self._kw,
                "setpoint_w": 1000 * self._setpoint_kw,
            }

    async def report(self, client: httpx.AsyncClient, url: str, every_s: float = 1.0) -> None:
        """Posts its readings for ever, and takes each answer's setpoint."""
        while True:
            try:
                reply = await client.post(url, json=self.reading())
                self.last_error = None if reply.is_success else f"HTTP {reply.status_code}"
                if reply.is_success:
                    self.set(reply.json()["setpoint_w"] / 1000)
            except (httpx.HTTPError, ValueError, KeyError, TypeError) as error:
                self.last_error = str(error) or type(error).__name__
            await self._timeline.clock.sleep(every_s)

    def _update(self) -> None:
        now, one_way = self._timeline.now(), math.sqrt(self.pack.efficiency)
        self._charge_kwh, self._at = self.charge_kwh, now
        if now >= self._lapses_at:
            self._setpoint_kw, self._lapses_at = 0.0, math.inf
        kw = self._setpoint_kw
        left_kwh = self.pack.capacity_kwh - self._charge_kwh if kw > 0 else self._charge_kwh
        self._kw = kw = 0.0 if self._stopped or left_kwh < _DUST_KWH else kw
        self._stored_kw = kw * one_way if kw > 0 else kw / one_way
        self._meter.record_battery(self.pack, kw)
        if self._next:
            self._next.cancel()
        ends_at = now + max(left_kwh / abs(self._stored_kw) * 3600, 1e-3) if kw else math.inf
        self._next = self._timeline.schedule(min(ends_at, self._lapses_at), self._update)
