"""A charger as a driver or a test meets it."""

from contextlib import suppress

from ampyard_sim import operations
from ampyard_sim.cable import Cable
from ampyard_sim.car import Car
from ampyard_sim.errors import CallError, NoFreeCableError, PlugError, TagRefusedError
from ampyard_sim.link import Link
from ampyard_sim.messages import OUT_OF_SERVICE
from ampyard_sim.station import Station
from ampyard_sim.transaction import Session


class Charger:
    """Cables are numbered from 1, like OCPP's connectors."""

    def __init__(self, station: Station, link: Link) -> None:
        self.id = station.installation.id
        self.station = station
        self.link = link
        self._refusals: dict[str, str | None] = {}
        """The server's last word on each tag, for when it cannot be asked."""

    @property
    def online(self) -> bool:
        return self.link.up.is_set()

    @property
    def last_error(self) -> str | None:
        """Returns why the charger is not online."""
        return self.link.last_error

    @property
    def free_cables(self) -> list[int]:
        """Returns the cables that anyone may take."""
        return [cable.number for cable in self._vacant() if not cable.reservation]

    def reserved_cables(self, tag: str) -> list[int]:
        """Returns the cables that are waiting for this tag."""
        return [cable.number for cable in self._vacant() if cable.reservation and cable.admits(tag)]

    @property
    def firmware(self) -> str:
        return self.station.firmware

    @property
    def meter_keys(self) -> list[str]:
        """Returns each cable's public key in hex, if its meters sign."""
        return [meter.public_key.hex().upper() for meter in self.station.signing_meters.values()]

    @property
    def profile_writes(self) -> int:
        """Counts the profiles stored so far, each of which would wear a real charger's flash."""
        return self.station.power.stack.writes

    @property
    def sessions(self) -> list[Session]:
        return [
            Session(self.id, each.cable, each.tag, each.start, each.end, each.energy_kwh)
            for each in self.station.transactions
        ]

    def limit_a(self, cable: int = 1) -> float:
        """Returns the current that profiles and rating allow, whether or not a car takes it."""
        return self._cable(cable).limit_a

    def draw_a(self, cable: int = 1) -> float:
        return self._cable(cable).draw_a

    def limit_kw(self, cable: int = 1) -> float:
        share = self._cable(cable).phases / 3
        return self.limit_a(cable) * share * self.station.power.watts_per_a / 1000

    def draw_kw(self, cable: int = 1) -> float:
        """Returns the power that reaches the car. A DC charger takes more from the grid."""
        return self.station.power.output_kw(self._cable(cable))

    def car(self, cable: int = 1) -> Car | None:
        return self._cable(cable).car

    def plug(self, car: Car, cable: int | None = None) -> int:
        if car.now:
            raise PlugError("the car is already plugged in")
        if cable is None:
            if not self.free_cables:
                raise NoFreeCableError(f"{self.id} has no free cable")
            cable = self.free_cables[0]
        elif self.car(cable):
            raise NoFreeCableError(f"cable {cable} of {self.id} is taken")
        self.station.plug(self._cable(cable), car)
        return cable

    async def present(self, tag: str, car: Car, cable: int) -> None:
        """Starts the session of a car that is plugged in. If refused, the driver unplugs."""
        started = False
        try:
            await self.station.awake.wait()
            refusal = await self._refusal(tag)
            # A reboot may have cut the question short.
            await self.station.awake.wait()
            if not self._in_service(self._cable(cable)):
                refusal = "the cable is unavailable"
            elif not self._cable(cable).admits(tag):
                refusal = "the cable is reserved for another"
            elif self._cable(cable).transaction:
                # A remote start has come first.
                started, refusal = True, None
            elif not refusal and self.car(cable) is car:
                transaction = self.station.start(self._cable(cable), car, tag)
                started = True
                await self.station.outbox.flushed()
                if transaction.refused:
                    started, refusal = False, "not accepted at the start"
            if refusal:
                raise TagRefusedError(f"{self.id} refused the tag: {refusal}")
        finally:
            if not started and self.car(cable) is car:
                self.unplug(cable)

    def unplug(self, cable: int) -> None:
        self.station.unplug(self._cable(cable))

    def drop_link(self) -> None:
        """Closes the socket. The charger dials again."""
        self.link.drop("the link was dropped")

    def go_offline(self, seconds: float) -> None:
        self.link.go_offline(seconds, "the network is down")

    def go_half_open(self, seconds: float) -> None:
        """Frames vanish both ways on the present socket. The next one will be sound."""
        if self.link.socket:
            self.link.socket.go_half_open(seconds)

    def lose_replies(self, n: int = 1) -> None:
        """Makes the charger carry out the next commands without answering them."""
        self.link.faults.lost_replies += n

    def lose_commands(self, n: int = 1) -> None:
        self.link.faults.lost_commands += n

    def lose_confirmations(self, n: int = 1) -> None:
        """Makes the server's next answers vanish."""
        self.link.faults.lost_confirmations += n

    def delay_replies(self, seconds: float, n: int = 1) -> None:
        """Makes the charger carry out and answer the next commands late. Later ones wait."""
        self.link.faults.late_s, self.link.faults.late_commands = seconds, n

    def reboot(self, seconds: float = 20) -> None:
        """Cars draw nothing meanwhile. Profiles, transactions and their messages persist."""
        self.station.reboot(seconds)

    def break_down(self, cable: int = 1) -> None:
        """Makes a cable show Faulted until repaired. Its transaction or reservation ends."""
        operations.set_fault(self.station, self._cable(cable), faulted=True)

    def repair(self, cable: int = 1) -> None:
        operations.set_fault(self.station, self._cable(cable), faulted=False)

    def skew_clock(self, seconds: float) -> None:
        """Puts its clock that far ahead of the lot's, whatever time the server gives."""
        self.station.skew_clock(seconds)

    async def _refusal(self, tag: str) -> str | None:
        settings, key = self.station.settings, tag.casefold()
        if self.station.has_start_button:
            return None
        if not 0 < len(tag) <= self.link.version.max_tag_length:
            return f"it must have 1 to {self.link.version.max_tag_length} characters"
        listed = self.station.local_list.verdict(key, self.station.own_time())
        on_file = listed if settings.use_local_list else None
        known = on_file is not None or key in self._refusals
        refusal = on_file.refusal if on_file else self._refusals.get(key)
        if known and settings.known_tags_without_asking and not refusal:
            return None
        if self.link.wire:
            with suppress(CallError):
                self._refusals[key] = (await self.link.wire.authorize(tag)).refusal
                return self._refusals[key]
        if known and settings.known_tags_offline:
            return refusal
        return None if settings.unknown_tags_offline else "the server cannot be asked"

    def _vacant(self) -> list[Cable]:
        cables = map(self._cable, self.station.cables)
        return [cable for cable in cables if cable.car is None and self._in_service(cable)]

    def _in_service(self, cable: Cable) -> bool:
        return self.station.status(cable) not in OUT_OF_SERVICE

    def _cable(self, number: int) -> Cable:
        if number not in self.station.cables:
            raise ValueError(f"{self.id} has no cable {number}")
        # Reading the time applies the events that are due.
        self.station.timeline.now()
        return self.station.cables[number]
