"""The files and options from which a replay or a study starts, declared once."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ampyard.cli import site_inputs
from ampyard.cli.reading import ReadOptions
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.readers.sessions.file import SessionsFile
    from ampyard.studies.replay.comparison import Study

MAX_SPAN_DAYS = 3660


@dataclass(frozen=True, slots=True)
class Given:
    study: "Study"
    notes: list[str]
    """Whatever was assumed, skipped or looks wrong, as sentences."""
    found: "SessionsFile"


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The arguments and options that every replay and study of a site takes."""

    sessions: Annotated[Path, typer.Argument(help="The stays to replay.", metavar="SESSIONS")]
    site: Annotated[Path, typer.Option(envvar="AMPYARD_SITE", help="The site file.")]
    history: Annotated[
        Path | None, typer.Option(envvar="AMPYARD_HISTORY", help="Earlier sessions to learn from.")
    ] = None
    knowledge: Annotated[
        Literal["blind", "stated", "exact"],
        typer.Option(envvar="AMPYARD_KNOWLEDGE", help="What the controller may see of a car."),
    ] = "stated"
    tariff: site_inputs.TariffFile = None
    tariff_version: site_inputs.TariffVersion = None
    series: site_inputs.SeriesFile = None
    price_unit: site_inputs.PriceUnit = None
    load: site_inputs.LoadFile = None
    load_scale: site_inputs.LoadScale = 1.0
    solar: site_inputs.SolarFile = None
    solar_scale: site_inputs.SolarScale = 1.0
    reading: ReadOptions

    @property
    def files(self) -> list[Path]:
        """Returns the files that are read, which no output may replace."""
        return [value for value in vars(self).values() if isinstance(value, Path)]

    @property
    def site_is_guessed(self) -> bool:
        """Tells whether the site file still bears the marks that `ampyard init` left in it."""
        return any("# GUESS" in line for line in self._site_lines())

    def _site_lines(self) -> list[str]:
        """Returns the site file's lines, or none if it is a pipe, which can be read only once."""
        from ampyard.readers.tables.text import read_text
        from ampyard.readers.yaml_file import MAX_BYTES

        return read_text(self.site, MAX_BYTES).splitlines() if self.site.is_file() else []

    def read(self) -> Given:
        """Reads the files, and says the notes on standard error before the long work begins."""
        from ampyard.model.slots import DAY_S, iso
        from ampyard.readers.site.cabinets import missing_cabinets
        from ampyard.readers.site.file import read_site
        from ampyard.studies.replay.comparison import Study

        site = read_site(self.site)
        found = self.reading.sessions(self.sessions, site.timezone)
        if not found.sessions:
            raise InputError(f"{self.sessions}: no sessions to replay")
        first, last = found.sessions[0], max(found.sessions, key=lambda stay: stay.departure)
        if last.departure - first.arrival > MAX_SPAN_DAYS * DAY_S:
            raise InputError(
                f"{self.sessions}: session {first.session_id} starts at {iso(first.arrival)} and "
                f"session {last.session_id} ends at {iso(last.departure)}, but a replay spans "
                "ten years at most; is one of those dates wrong?"
            )
        if found.has_peaks and (lacking := missing_cabinets(found.sessions, site)):
            print(*(f"{self.site}: warning: {note}" for note in lacking), sep="\n", file=sys.stderr)
            found = replace(found, warnings=[*found.warnings, *lacking])
        files, history = [(self.sessions, found)], []
        if self.history:
            files.append((self.history, past := self.reading.sessions(self.history, site.timezone)))
            history = past.sessions
        site, series, of_site = site_inputs.apply(
            site,
            first.arrival,
            last.departure,
            tariff=self.tariff,
            tariff_version=self.tariff_version,
            series=self.series,
            price_unit=self.price_unit,
            load=self.load,
            load_scale=self.load_scale,
            solar=self.solar,
            solar_scale=self.solar_scale,
        )
        if not self.tariff:
            of_site = [*site_inputs.tariff_caveats(self._site_lines()), *of_site]
        said = [
            f"{path.name}: {label}: {note}"
            for path, each in files
            for label, notes in (("assumed", each.assumptions), ("warning", each.warnings))
            for note in notes
        ]
        skipped = [
            f"{path.name}: skipped {count:,}: {why}"
            for path, each in files
            for why, count in each.skipped.most_common()
        ]
        for note in (*skipped, *of_site):
            print(note, file=sys.stderr)
        study = Study(
            site=site,
            sessions=found.sessions,
            history=history,
            knowledge=self.knowledge,
            series=series,
        )
        return Given(study, [*said, *skipped, *of_site], found)
