"""`ampyard token` and `ampyard password`. They work whether or not the service is running."""

import re
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ampyard.cli.database import in_database
from ampyard.cli.options import DEFAULT_DATABASE_URL, DEFAULT_PORT, DatabaseUrl
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.store.credentials import TokenLimits
    from ampyard.store.database import Db

ExpiresIn = Annotated[
    str | None, typer.Option(metavar="TIME", help="How long it works, such as 30m, 12h or 90d.")
]
SiteIds = Annotated[
    list[str] | None,
    typer.Option("--site-id", help="Make it work only at this site. Repeat it for more."),
]
UNITS_S = {"m": 60, "h": 3600, "d": 86400}

token = typer.Typer(no_args_is_help=True, help="Make, list and revoke tokens for the API.")
password = typer.Typer(no_args_is_help=True, help="Make and revoke chargers' passwords.")


@token.command("create")
def create_token(
    name: Annotated[str, typer.Argument(help="Whose it is, for the log.", metavar="NAME")],
    role: Annotated[
        Literal["operator", "viewer", "driver", "meter", "app", "grid"],
        typer.Option(
            help="For a driver, NAME is their id. A viewer only reads; a meter only posts; "
            "an app books for drivers; grid only sets caps."
        ),
    ] = "operator",
    database_url: DatabaseUrl = DEFAULT_DATABASE_URL,
    expires_in: ExpiresIn = None,
    site_ids: SiteIds = None,
) -> None:
    """Print a new token. It cannot be shown again."""
    from ampyard.store import credentials

    limits = _limits(expires_in, site_ids)

    async def work(db: "Db") -> str:
        await _check_holder(db, role, name)
        return (await credentials.add_token(db, role, name, time.time(), limits))[1]

    print(in_database(database_url, work))


@token.command("invite")
def invite(
    name: Annotated[str, typer.Argument(help="Whose it is, or a driver's id.", metavar="NAME")],
    role: Annotated[Literal["operator", "viewer", "driver"], typer.Option()] = "operator",
    url: Annotated[
        str, typer.Option(help="Where their browser reaches the service.")
    ] = f"http://127.0.0.1:{DEFAULT_PORT}",
    database_url: DatabaseUrl = DEFAULT_DATABASE_URL,
    expires_in: ExpiresIn = None,
    site_ids: SiteIds = None,
) -> None:
    """Print a link that signs one browser in, within 7 days."""
    from ampyard.store import sign_ins

    if not re.fullmatch(r"https?://[^\s/?#]+/?", url):
        raise InputError("--url must be http://HOST:PORT or https://HOST, with no path")
    limits = _limits(expires_in, site_ids)

    async def work(db: "Db") -> str:
        await _check_holder(db, role, name)
        now = time.time()
        return (await sign_ins.invite(db, role, name, now, now + sign_ins.INVITATION_S, limits))[1]

    print(sign_ins.invitation_url(url, role, in_database(database_url, work)))


@token.command("list")
def list_tokens(database_url: DatabaseUrl = DEFAULT_DATABASE_URL) -> None:
    """Show the id, role, date, name and limits of each token in force."""
    from ampyard.model.slots import iso
    from ampyard.store import credentials

    for each in in_database(database_url, credentials.live_tokens):
        if not each.has_expired(time.time()):
            until = f"  until {iso(int(each.expires_at))}" if each.expires_at else ""
            only = f"  only at {', '.join(each.site_ids)}" if each.site_ids else ""
            made = iso(each.created_at)[:10]
            print(f"{each.id}  {each.role:<8}  {made}  {each.name}{until}{only}")


@token.command("revoke")
def revoke_token(
    token_id: Annotated[str, typer.Argument(metavar="ID", help="As `token list` shows it.")],
    database_url: DatabaseUrl = DEFAULT_DATABASE_URL,
) -> None:
    """Revoke a token at once."""
    from ampyard.store import credentials

    if not in_database(
        database_url, lambda db: credentials.revoke_token(db, token_id, time.time())
    ):
        raise InputError(f"there is no token {token_id!r}; see `ampyard token list`")


@password.command("create")
def create_passwords(
    site: Annotated[
        list[Path], typer.Option(envvar="AMPYARD_SITE", help="A site file. Repeat it for more.")
    ],
    chargers: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CHARGER]...", help="By default, all that have no password yet."),
    ] = None,
    from_stdin: Annotated[
        bool, typer.Option("--stdin", help="Read a password of your own from standard input.")
    ] = False,
    database_url: DatabaseUrl = DEFAULT_DATABASE_URL,
) -> None:
    """Print a new password for each charger, as CSV. They cannot be shown again."""
    import csv

    from ampyard.readers.site.file import read_sites
    from ampyard.readers.tables.spreadsheet import spreadsheet_text
    from ampyard.store import credentials, secrets

    known = {charger.id: charger for each in read_sites(site) for charger in each.chargers}
    if unknown := [name for name in chargers or [] if name not in known]:
        raise InputError(f"{', '.join(map(str, site))}: there is no charger {unknown[0]!r}")
    chosen = sys.stdin.readline().strip() if from_stdin else None
    least, most = secrets.MIN_PASSWORD_CHARS, secrets.MAX_PASSWORD_CHARS
    if chosen is not None and not least <= len(chosen) <= most:
        raise InputError(f"a password must have {least} to {most} characters")

    async def work(db: "Db") -> dict[str, str]:
        have = await credentials.password_digests(db)
        names = chargers or [name for name in known if name not in have]
        made = {name: chosen or secrets.new_password() for name in names}
        for name, secret in made.items():
            digest = secrets.password_digest(secret, chosen=bool(chosen))
            await credentials.set_password(db, name, digest, time.time())
        return made

    if not (made := in_database(database_url, work)):
        raise InputError("every charger has a password; name those that are to get a new one")
    rows = [("charger_id", "password"), *made.items()]
    csv.writer(sys.stdout, lineterminator="\n").writerows(
        map(spreadsheet_text, row) for row in rows
    )


@password.command("revoke")
def revoke_password(
    charger: Annotated[str, typer.Argument(metavar="CHARGER")],
    database_url: DatabaseUrl = DEFAULT_DATABASE_URL,
) -> None:
    """Refuse its next connection. A running service drops the present one within 15 minutes."""
    from ampyard.store import credentials

    if not in_database(database_url, lambda db: credentials.revoke_password(db, charger)):
        raise InputError(f"charger {charger!r} has no password")


def _limits(expires_in: str | None, site_ids: list[str] | None) -> "TokenLimits":
    from ampyard.store.credentials import TokenLimits

    expires_at = None
    if expires_in is not None:
        if not (given := re.fullmatch(r"([1-9][0-9]{0,3})([mhd])", expires_in)):
            raise InputError("--expires-in must be 1 to 9999 and then m, h or d, such as 90d")
        expires_at = time.time() + int(given[1]) * UNITS_S[given[2]]
    for site_id in site_ids or ():
        if not (site_id and site_id.isprintable()) or re.search(r"[/,]|\.ya?ml$", site_id):
            raise InputError(f"--site-id takes the id in one site file, not {site_id!r}")
    return TokenLimits(expires_at, sorted(set(site_ids)) if site_ids else None)


async def _check_holder(db: "Db", role: str, name: str) -> None:
    from ampyard.store import drivers

    if not (0 < len(name) <= 128 and name.isprintable()):
        raise InputError("NAME must be 1 to 128 printable characters")
    if role == "driver" and not await drivers.has_driver(db, name):
        raise InputError(f"there is no driver {name!r}")
