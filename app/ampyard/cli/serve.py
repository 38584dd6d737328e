"""`ampyard serve`"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ampyard.cli.options import DEFAULT_DATABASE_URL, DEFAULT_PORT, DatabaseUrl
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.fleet.dispatch.fleet import Fleet
    from ampyard.model.site import Site


def serve(
    site: Annotated[
        list[Path], typer.Option(envvar="AMPYARD_SITE", help="A site file. Repeat it for more.")
    ],
    fleet: Annotated[
        Path | None,
        typer.Option(envvar="AMPYARD_FLEET", help="A fleet file, to dispatch cars between rides."),
    ] = None,
    host: Annotated[
        str, typer.Option(envvar="AMPYARD_HOST", help="Real chargers need 0.0.0.0 or the like.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(envvar="AMPYARD_PORT", min=0, max=65535)] = DEFAULT_PORT,
    database_url: DatabaseUrl = DEFAULT_DATABASE_URL,
    tls_cert: Annotated[
        Path | None, typer.Option(envvar="AMPYARD_TLS_CERT", help="Serve TLS with this PEM chain.")
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(envvar="AMPYARD_TLS_KEY", help="Its key, if that is apart.")
    ] = None,
    tls_client_ca: Annotated[
        Path | None,
        typer.Option(envvar="AMPYARD_TLS_CLIENT_CA", help="Who signs chargers' certificates."),
    ] = None,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], typer.Option(envvar="AMPYARD_LOG_LEVEL")
    ] = "info",
    allow_origin: Annotated[
        list[str] | None,
        typer.Option(
            envvar="AMPYARD_ALLOW_ORIGIN",
            help="Let pages at this origin call the API with a token. Repeat it for more.",
        ),
    ] = None,
) -> None:
    """Run the service. AMPYARD_OPERATOR_TOKEN, if set, is an operator's token for the API.

    SIGHUP makes it read the site files again.
    """
    from ampyard.cli.until_stopped import Hangups, run_until_stopped

    hangups = Hangups()  # before the slow imports, since by default that signal kills

    import logging

    from ampyard.api.cors import read_origin
    from ampyard.api.limits.clients import allow_all_files
    from ampyard.api.server import bind, serving
    from ampyard.api.tls import server_context
    from ampyard.readers.site.file import read_sites
    from ampyard.service.logs import configure_logs
    from ampyard.service.service import running
    from ampyard.store.database import Database

    def read() -> "list[Site]":
        sites = read_sites(site)
        for path, each in zip(site, sites, strict=True):
            if each.access.chargers == "certificate" and not tls_client_ca:
                raise InputError(f"{path}: access.chargers: certificate needs --tls-client-ca")
        return sites

    if not tls_cert and (tls_key or tls_client_ca):
        raise InputError("--tls-key and --tls-client-ca need --tls-cert")
    origins = [read_origin(each) for each in allow_origin or ()]
    sites = read()
    cars = _read_fleet(fleet, sites) if fleet else None
    tls = server_context(tls_cert, tls_key, tls_client_ca) if tls_cert else None
    configure_logs(log_level)
    allow_all_files()
    log = logging.getLogger(__name__)
    for doubt in cars.doubts() if cars else ():
        log.warning(f"{fleet}: {doubt}")
    token = os.environ.get("AMPYARD_OPERATOR_TOKEN", "").strip()

    async def main() -> None:
        with bind(host, port) as listener:
            address = {"host": host, "port": listener.getsockname()[1]}
            async with (
                running(sites, Database(database_url), operator_token=token, fleet=cars) as service,
                serving(service, listener, tls, origins),
            ):
                if service.access.operator_is_revoked:
                    log.warning("AMPYARD_OPERATOR_TOKEN has been revoked, and gives no access")
                if not service.access.has_operator:
                    log.warning("no operator can use the API yet; run `ampyard token create NAME`")
                log.info("serving", extra={**address, "sites": list(service.sites)})
                service.supervisor.versions.read = read
                while True:
                    await hangups.wait()
                    await service.supervisor.reload(read)

    run_until_stopped(main)
    log.info("stopped")


def _read_fleet(path: Path, sites: "Sequence[Site]") -> "Fleet":
    from ampyard.readers.fleet_file import read_fleet

    fleet = read_fleet(path, [site.id for site in sites])
    currencies = sorted({site.currency for site in sites if site.id in fleet.sites})
    if not currencies:
        raise InputError(f"{path}: regions: none of them has a site, so no car could charge")
    if len(currencies) > 1:
        raise InputError(f"{path}: regions: their sites mix currencies: {', '.join(currencies)}")
    return fleet
