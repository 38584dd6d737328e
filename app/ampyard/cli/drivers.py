"""`ampyard drivers`. It calls the running service, so that every instance acts on a change."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ampyard.cli.options import DEFAULT_PORT
from ampyard.cli.reading import Encoding, SheetName
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    import httpx

TOKEN_VARIABLE = "AMPYARD_OPERATOR_TOKEN"
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"
TIMEOUT_S = 300

drivers = typer.Typer(no_args_is_help=True, help="Import and export drivers, tags and groups.")

Url = Annotated[
    str, typer.Option(envvar="AMPYARD_URL", help=f"The service, called with {TOKEN_VARIABLE}.")
]


@drivers.command("import")
def import_drivers(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV or xlsx, one row a tag.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the changes.")] = False,
    unblock: Annotated[bool, typer.Option("--unblock", help="Let it unblock tags.")] = False,
    timezone: Annotated[
        str | None,
        typer.Option(
            envvar="AMPYARD_TIMEZONE", metavar="ZONE", help="Of expiries, if not the sites' own."
        ),
    ] = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None,
        typer.Option(envvar="AMPYARD_DATE_ORDER", help="How dates are written."),
    ] = None,
    encoding: Encoding = None,
    sheet: SheetName = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Add and change drivers and tags: all of the file, or nothing. It deletes none."""
    from ampyard.readers.drivers_file import MAX_BYTES
    from ampyard.readers.tables.text import Source

    with Source(file, MAX_BYTES).open() as opened:
        data = opened.read()
    name = "".join(filter(str.isprintable, file.name))[-128:]
    options = {"dry_run": dry_run, "unblock": unblock, "timezone": timezone, "filename": name}
    options |= {"date_order": date_order, "encoding": encoding, "sheet": sheet}
    query = {key: value for key, value in options.items() if value}
    report = _call(url, "POST", "/driver-imports", params=query, content=data).json()
    for change in report["changes"]:
        print(_line(change))
    for note in report["notes"]:
        print(f"{file}: {note}", file=sys.stderr)
    counts = report["counts"]
    if more := sum(counts.values()) - counts["unblock_tag"] - len(report["changes"]):
        print(f"... and {more:,} more")
    print(
        "Drivers: {add_driver:,} new, {change_driver:,} changed. "
        "Tags: {add_tag:,} new, {change_tag:,} changed, {unblock_tag:,} unblocked.".format(**counts)
    )
    if dry_run:
        print("This was a dry run, so nothing was changed.")


@drivers.command("export")
def export_drivers(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new .csv or .xlsx file.")],
    url: Url = DEFAULT_URL,
) -> None:
    """Write every driver and tag to a file that only you can read."""
    if (suffix := file.suffix.lower()) not in (".csv", ".xlsx"):
        raise InputError(f"{file}: the name must end in .csv or .xlsx")
    data = _call(url, "GET", f"/drivers{suffix}").content
    try:
        with open(file, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as out:
            out.write(data)
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from None


def _line(change: dict[str, Any]) -> str:
    verb, what = change["kind"].split("_")
    subject = f"{change['tag']} of " * (what == "tag") + change["driver_id"]
    values = [
        f"{name} {_shown(change['before'][name])} -> {_shown(value)}"
        if verb == "change"
        else f"{name} {_shown(value)}"
        for name, value in change["after"].items()
    ]
    return f"{verb} {what} {subject}{': ' * bool(values)}{', '.join(values)}"


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "(none)" if value is None else str(value)


def _call(url: str, method: str, path: str, **request: Any) -> "httpx.Response":
    """Returns the service's answer, or raises InputError with all that it found wrong."""
    import httpx

    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token and token.isascii() and token.isprintable()):
        raise InputError(f"set {TOKEN_VARIABLE} to a token from `ampyard token create`")
    try:
        reply = httpx.request(
            method,
            f"{url.strip().rstrip('/').removesuffix('/api/v1')}/api/v1{path}",
            headers={"Authorization": f"Bearer {token}"},
            timeout=TIMEOUT_S,
            trust_env=False,
            **request,
        )
    except (httpx.HTTPError, httpx.InvalidURL, UnicodeError, OverflowError) as error:
        cause = str(error) or type(error).__name__
        raise InputError(f"{url}: no answer ({cause}); is `ampyard serve` at that --url?") from None
    kind = reply.headers.get("content-type", "")
    if reply.is_success and "html" not in kind:
        return reply
    if "problem+json" not in kind:
        raise InputError(f"{url}: its answer, a {reply.status_code}, is not Ampyard's")
    problem = reply.json()
    faults = ["row {row}, {column}: {cause}".format(**each) for each in problem.get("faults", ())]
    hint = [f"Check {TOKEN_VARIABLE}."] * (reply.status_code in (401, 403))
    raise InputError("\n".join([*faults, *problem.get("notes", ()), problem["detail"], *hint]))
