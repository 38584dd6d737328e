"""Works out from the site file where each charger dials, as whom, and whom it trusts."""

import functools
import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, urlsplit

import httpx

from ampyard.gateway.lenient import fingerprint
from ampyard.model.errors import InputError
from ampyard.model.options.back_office import BackOffice, ChargerBackOffice
from ampyard.model.site import Site
from ampyard.readers.passwords_file import read_passwords


@dataclass(frozen=True, slots=True, kw_only=True)
class Endpoint:
    identity: str
    host: str
    """All of the address that is shown, since a path may hold a secret."""
    office: str
    """Equal for chargers with the same back office, which share its verdicts on tags."""
    url: str = field(repr=False)
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    wait_s: float
    max_queued: int


def endpoints_of(site: Site) -> dict[str, Endpoint]:
    """Returns the endpoint of each charger that has one, or raises `InputError` for a secret."""
    shared, found = site.back_office, {}
    listed = read_passwords(Path(shared.passwords_file)) if shared and shared.passwords_file else {}
    tls = functools.cache(lambda: _tls(site))
    for charger in site.chargers:
        own = charger.back_office
        if not own or (own is True and not shared):
            continue
        own = ChargerBackOffice() if own is True else own
        office = shared or BackOffice(url=own.url or "")
        address, identity = urlsplit(own.url or office.url), own.id or charger.id
        password = _from_environment(site, own.password_env)
        password = password or listed.get(charger.id) or listed.get(identity)
        # The site's password is for the site's back office, and is shown to no other.
        if not password and address.netloc == urlsplit(office.url).netloc:
            password = _from_environment(site, office.password_env)
        path = address.path if "{id}" in address.path else address.path.rstrip("/") + "/{id}"
        found[charger.id] = Endpoint(
            identity=identity,
            host=address.netloc,
            office=fingerprint(address.hostname, address.path.rstrip("/"))[:12],
            url=address._replace(path=path.replace("{id}", quote(identity, safe=""))).geturl(),
            password=password,
            tls=tls() if address.scheme == "wss" else None,
            wait_s=office.wait_s,
            max_queued=office.max_queued,
        )
    owners: dict[str, str] = {}
    for name, endpoint in found.items():
        if (first := owners.setdefault(endpoint.url, name)) != name:
            cause = f"chargers {first} and {name} are both {endpoint.identity!r} at the back office"
            raise InputError(f"site {site.id}: {cause}")
    return found


def _from_environment(site: Site, variable: str | None) -> str | None:
    if variable and not os.environ.get(variable):
        raise InputError(f"site {site.id}: back_office: the variable {variable} is not set")
    return os.environ[variable] if variable else None


def _tls(site: Site) -> ssl.SSLContext:
    if not (ca_file := site.back_office and site.back_office.ca_file):
        return httpx.create_ssl_context()
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        cause = "holds no certificate" if isinstance(error, ssl.SSLError) else "cannot be read"
        raise InputError(f"site {site.id}: back_office.ca_file: {ca_file} {cause}") from None
