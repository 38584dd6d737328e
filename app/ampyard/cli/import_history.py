"""`ampyard import`: give a live site a past to learn from."""

import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ampyard.cli.database import in_database
from ampyard.cli.options import DEFAULT_DATABASE_URL, DatabaseUrl, with_option_groups
from ampyard.cli.reading import ReadOptions
from ampyard.model.errors import InputError
from ampyard.model.plurals import counted

if TYPE_CHECKING:
    from ampyard.store.database import Db


@with_option_groups
def import_history(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Past sessions as CSV, xlsx or JSON.")
    ],
    site: Annotated[Path, typer.Option(envvar="AMPYARD_SITE", help="The site file.")],
    database_url: DatabaseUrl = DEFAULT_DATABASE_URL,
    replace: Annotated[
        bool, typer.Option("--replace", help="Forget what was imported before.")
    ] = False,
    *,
    reading: ReadOptions,
) -> None:
    """Store past sessions for a site's forecasts and prices to learn from. They are not billed."""
    from ampyard.readers.site.file import read_site
    from ampyard.store import imported

    place, now = read_site(site), time.time()
    found = reading.sessions(file, place.timezone)
    stays = [stay for stay in found.sessions if stay.departure <= now]
    if not stays:
        raise InputError(f"{file}: no sessions that have ended, so nothing was imported")

    async def work(db: "Db") -> tuple[int, int]:
        if replace:
            await imported.forget(db, place.id)
        return await imported.add(db, place.id, stays)

    new, held = in_database(database_url, work)
    print(f"Read {counted(len(found.sessions), 'session')}; {new:,} are new to {place.id}.")
    left_out = found.skipped | Counter({"not yet ended": len(found.sessions) - len(stays)})
    for reason, count in left_out.most_common():
        print(f"Skipped {count:,}: {reason}")
    print(f"It now has {held:,} imported sessions, and keeps the latest {imported.KEPT:,}.")
    if new or replace:
        print("If the service is running, restart it: it reads imported sessions when it starts.")
