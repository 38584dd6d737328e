"""What an operator's commands do to a charger, whichever version they come in."""

from dataclasses import replace
from functools import partial
from urllib.parse import urlsplit

from ampyard_sim.cable import Cable, Reservation
from ampyard_sim.messages import (
    OUT_OF_SERVICE,
    BootReason,
    FirmwareProgress,
    Status,
    UploadProgress,
)
from ampyard_sim.profile import Profile, Purpose
from ampyard_sim.station import Station
from ampyard_sim.transaction import StopReason

REBOOT_S = 20.0
GRACE_S = 1.0
"""Lets the last words leave before a reboot cuts the link."""
TRANSFER_S = 10.0
MAX_FIRMWARE_NAME = 50


def start_remotely(
    station: Station,
    number: int | None,
    tag: str,
    profile: Profile | None,
    start_id: int | None = None,
) -> bool:
    """Needs a car that is waiting. Without a number it takes the first."""
    if profile and profile.purpose is not Purpose.TRANSACTION:
        return False
    with station.timeline.instant():
        for cable in station.cables.values():
            in_service = station.status(cable) not in OUT_OF_SERVICE
            if (
                number in (None, cable.number)
                and in_service
                and cable.admits(tag)
                and cable.car
                and not cable.transaction
            ):
                station.start(cable, cable.car, tag, start_id)
                if profile:
                    station.install(replace(profile, cable=cable.number))
                return True
    return False


def reserve(station: Station, number: int | None, reservation: Reservation) -> str:
    """Reserves a cable, and returns the answer, which both versions word alike.

    It replaces any reservation with the same id.
    """
    with station.timeline.instant():
        cable = station.cables.get(number or 0)
        if not (cable and station.takes_reservations) or reservation.until <= station.own_time():
            return "Rejected"
        if (status := station.status(cable)) in OUT_OF_SERVICE:
            return "Faulted" if status is Status.FAULTED else "Unavailable"
        renewed = cable.reservation and cable.reservation.id == reservation.id
        if status is not Status.AVAILABLE and not renewed:
            return "Occupied"
        if not renewed:
            cancel_reservation(station, reservation.id)
        cable.reservation = reservation
        station.power.update()
        return "Accepted"


def cancel_reservation(station: Station, reservation_id: int) -> str:
    with station.timeline.instant():
        for cable in station.cables.values():
            if cable.reservation and cable.reservation.id == reservation_id:
                cable.reservation = None
                station.power.update()
                return "Accepted"
    return "Rejected"


def set_fault(station: Station, cable: Cable, *, faulted: bool) -> None:
    with station.timeline.instant():
        cable.faulted = faulted
        if faulted:
            station.stop(cable, StopReason.OTHER)
        station.power.update()


def reset(station: Station, reason: StopReason) -> None:
    for cable in station.cables.values():
        station.stop(cable, reason)
    reboot = partial(station.reboot, REBOOT_S, BootReason.RESET)
    station.timeline.schedule(station.timeline.now() + GRACE_S, reboot)


def set_availability(station: Station, cable: Cable | None, *, operative: bool) -> str:
    """Sets the availability of a cable or the whole charger. A running transaction may finish."""
    with station.timeline.instant():
        (cable or station).operative = operative
        if cable is None:
            station.report_status(0)
        station.power.update()
    busy = cable.transaction if cable else station.busy
    return "Scheduled" if busy and not operative else "Accepted"


def update_firmware(
    station: Station, location: str, fetch_at: float, install_at: float, request_id: int | None
) -> None:
    """Installs once no car is charging. The new version is the name of the file."""
    timeline = station.timeline
    name = urlsplit(location).path.rpartition("/")[2] or f"{station.firmware}.1"

    def tell(status: str) -> None:
        station.progress["firmware"] = "Idle" if status == "Installed" else status
        station.outbox.announce(FirmwareProgress(status, request_id))

    def install() -> None:
        tell("Installing")
        timeline.schedule(timeline.now() + GRACE_S, switch_over)

    def switch_over() -> None:
        station.reboot(REBOOT_S, BootReason.FIRMWARE)
        station.firmware = name[:MAX_FIRMWARE_NAME]
        tell("Installed")

    offset_s = station.power.clock_offset_s
    begin = max(fetch_at - offset_s, timeline.now())
    timeline.schedule(begin, partial(tell, "Downloading"))
    timeline.schedule(begin + TRANSFER_S, partial(tell, "Downloaded"))
    ready = max(begin + TRANSFER_S, install_at - offset_s)
    timeline.schedule(ready, partial(station.when_idle, install))


def upload_log(station: Station, request_id: int | None) -> str:
    """Returns the name of the file."""

    def tell(status: str) -> None:
        station.progress["upload"] = "Idle" if status == "Uploaded" else status
        station.outbox.announce(UploadProgress(status, request_id))

    tell("Uploading")
    station.timeline.schedule(station.timeline.now() + TRANSFER_S, partial(tell, "Uploaded"))
    return f"diagnostics-{station.own_time():.0f}.log"
