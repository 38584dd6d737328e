"""Puts the simulator's back office where site files expect theirs, and words its ledger."""

import contextlib
import ipaddress
from collections.abc import AsyncIterator, Iterable
from urllib.parse import urlsplit

from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard_sim import BackOffice
from ampyard_sim.back_office.ledger import Entry


def addresses_of(sites: Iterable[Site]) -> set[tuple[str, int]]:
    """Returns each host and port to listen at, or raises `InputError` if one is not loopback."""
    found = set()
    for site in sites:
        for office in (site.back_office, *(charger.back_office for charger in site.chargers)):
            if url := getattr(office, "url", None):
                parts = urlsplit(url)
                if parts.scheme != "ws" or not is_loopback(host := parts.hostname or ""):
                    raise InputError(
                        f"--back-office: site {site.id} has its back office at "
                        f"{parts.scheme}://{parts.netloc}; use one like ws://127.0.0.1:9100/ocpp"
                    )
                if "{id}" in parts.path.removesuffix("/{id}"):
                    raise InputError("--back-office: {id} must be the last part of the url's path")
                found.add((host, parts.port or 80))
    if not found:
        example = 'back_office: {url: "ws://127.0.0.1:9100/ocpp"}'
        raise InputError(f"--back-office: the site file names none; add {example}")
    return found


@contextlib.asynccontextmanager
async def listening_at(addresses: Iterable[tuple[str, int]]) -> AsyncIterator[None]:
    """Runs a back office at each address, which prints every transaction as it ends."""
    async with contextlib.AsyncExitStack() as stack:
        for host, port in sorted(addresses):
            office = BackOffice(port, host=host, on_finished=_print_entry)
            try:
                await stack.enter_async_context(office)
            except OSError as error:
                cause = f"cannot listen at {host}:{port}: {error.strerror}"
                raise InputError(f"--back-office: {cause}") from None
            stack.callback(print_total, office)
        yield


def print_total(office: BackOffice) -> None:
    ended = [entry for entry in office.ledger if entry.end is not None]
    kwh = sum(entry.energy_kwh or 0 for entry in ended)
    print(f"The back office has {len(ended)} finished transactions, with {kwh:.3f} kWh.")


def _print_entry(entry: Entry) -> None:
    energy = "unknown energy" if entry.energy_kwh is None else f"{entry.energy_kwh:.3f} kWh"
    line = f"back office: {entry.charger_id} ended transaction {entry.transaction_id} with {energy}"
    print(line, flush=True)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
