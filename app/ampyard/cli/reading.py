"""The options with which every command reads sessions, and the one function that applies them."""

import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from zoneinfo import ZoneInfo

from ampyard.cli.options import panel_option
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.readers.sessions.file import SessionsFile


_option = partial(panel_option, "Reading files")


Timezone = Annotated[
    str | None,
    _option("timezone", "ZONE", "Of times without an offset, such as Europe/Berlin."),
]
Columns = Annotated[
    list[str] | None,
    _option("column", "NAME=HEADING", "Map a column by hand, such as energy_wh=Used. Repeat it."),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    _option("date-order", "dmy|mdy|ymd", "How dates are written."),
]
DecimalMark = Annotated[
    Literal["point", "comma"] | None, _option("decimal", "point|comma", "The decimal mark.")
]
Encoding = Annotated[str | None, _option("encoding", "NAME", "Of the text, such as cp1250.")]
SheetName = Annotated[str | None, _option("sheet", "NAME", "Of a workbook that has several.")]
Clock = Annotated[
    Literal["local", "utc"] | None,
    _option("clock", "local|utc", "Whether times without an offset are local or in UTC."),
]
OnlySite = Annotated[
    str | None, _option("only-site", "NAME", "The one site to read, of a file that has several.")
]


@dataclass(frozen=True)
class ReadOptions:
    """The options that say how to read a file of sessions."""

    timezone: Timezone = None
    column: Columns = None
    date_order: DateOrder = None
    decimal: DecimalMark = None
    encoding: Encoding = None
    sheet: SheetName = None
    clock: Clock = None
    only_site: OnlySite = None

    @property
    def zone(self) -> ZoneInfo | None:
        try:
            return ZoneInfo(self.timezone) if self.timezone else None
        except (KeyError, ValueError, OSError):
            cause = "is not a time zone; use a name such as Europe/Berlin"
            raise InputError(f"--timezone {self.timezone!r} {cause}") from None

    def sessions(
        self, path: Path, site_zone: ZoneInfo | None, *, needs_zone: bool = True
    ) -> "SessionsFile":
        """Reads sessions, and says on standard error what was assumed or looks wrong."""
        from ampyard.readers.sessions.file import Hints, read_sessions

        hints = Hints(
            columns=dict(map(_pair, self.column or ())),
            date_order=self.date_order,
            decimal_mark=self.decimal and {"point": ".", "comma": ","}[self.decimal],
            encoding=self.encoding,
            sheet=self.sheet,
            clock=self.clock,
            only_site=self.only_site,
        )
        found = read_sessions(path, self.zone or site_zone, hints, needs_zone=needs_zone)
        for label, notes in (("assumed", found.assumptions), ("warning", found.warnings)):
            for note in notes:
                print(f"{path}: {label}: {note}", file=sys.stderr)
        return found


def _pair(text: str) -> tuple[str, str]:
    name, equals, heading = text.partition("=")
    if not equals:
        raise InputError(f"--column {text!r} is not NAME=HEADING, such as arrival=Plugged")
    return name.strip(), heading.strip()
