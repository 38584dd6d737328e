"""The options that give a replay or a study a utility's tariff, building load and solar."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from ampyard.cli.options import panel_option
from ampyard.model.errors import InputError

if TYPE_CHECKING:
    from ampyard.model.site import Site
    from ampyard.readers.tariffs.file import Version
    from ampyard.readers.tariffs.rate import Rate
    from ampyard.studies.replay.recorded import Recorded

LEARN_FROM_DAYS = 35
"""How much load and solar from before the sessions the forecasts can use."""


_option = partial(panel_option, "Tariff, load and solar")


TariffFile = Annotated[
    Path | None, _option("tariff", "FILE", "JSON from the OpenEI Utility Rate Database.")
]
TariffVersion = Annotated[
    str | None, _option("tariff-version", "DATE|LABEL", "Use this version on every day.")
]
SeriesFile = Annotated[
    Path | None,
    _option("series", "FILE", "Prices, load and solar in the clean form, or ENTSO-E's prices."),
]
PriceUnit = Annotated[
    Literal["kWh", "MWh", "cents"] | None,
    _option("price-unit", "kWh|MWh|cents", "Its prices are per kWh, per MWh, or cents per kWh."),
]
LoadFile = Annotated[Path | None, _option("load", "FILE", "The building's load, without the cars.")]
LoadScale = Annotated[float, _option("load-scale", "FACTOR", "Multiplies that load.")]
SolarFile = Annotated[Path | None, _option("solar", "FILE", "Solar output, metered or modelled.")]
SolarScale = Annotated[float, _option("solar-scale", "FACTOR", "Multiplies that output.")]


def apply(
    site: "Site",
    start: float,
    end: float,
    *,
    tariff: Path | None = None,
    tariff_version: str | None = None,
    series: Path | None = None,
    price_unit: str | None = None,
    load: Path | None = None,
    load_scale: float = 1.0,
    solar: Path | None = None,
    solar_scale: float = 1.0,
) -> tuple["Site", "Recorded", list[str]]:
    """Returns the site under the tariff, its series for the span, and notes for the user."""
    from ampyard.model.slots import slots_between
    from ampyard.readers.series.plausible import doubts

    for option, needs, idle in (
        ("--tariff-version", "--tariff", tariff_version and not tariff),
        ("--price-unit", "--series", price_unit and not series),
        ("--load-scale", "--load", load_scale != 1 and not load),
        ("--solar-scale", "--solar", solar_scale != 1 and not solar),
    ):
        if idle:
            raise InputError(f"{option} needs {needs}")
    slots = slots_between(start, end)
    notes: list[str] = []
    recorded = {}
    if series:  # its prices are judged by the tariff's, and in the tariff's currency
        priced = _priced(site, start, end, {}, tariff, tariff_version)[0] if tariff else site
        recorded = _series(priced, start, end, series, price_unit, notes)
    for kind, path, scale in (("load", load, load_scale), ("solar", solar, solar_scale)):
        if path and kind in recorded:
            raise InputError(f"{series}: it has {kind}_kw too, so leave out that or --{kind}")
        if path:
            check_scale(f"--{kind}-scale", scale)
            kw = _metered(
                site, start, end, path, "load" if kind == "load" else "solar", scale, notes
            )
            recorded[kind] = {slot: value * scale for slot, value in kw.items()}
    if tariff:
        site, sell, of_tariff = _priced(site, start, end, recorded, tariff, tariff_version)
        notes = [*of_tariff, *notes]
        if sell:
            recorded["export_price"] = sell | recorded.get("export_price", {})
    if site.price_feed and "price" not in recorded:
        notes.append(
            "A replay does not fetch the site's price_feed, so the tariff prices the energy. "
            "Give past prices, with fees and tax included, as --series."
        )
    elif site.price_feed and (site.price_feed.fees or site.price_feed.tax_percent):
        notes.append("The fees and tax of price_feed are not added to the prices of --series.")
    notes += doubts(site, recorded, slots)
    return site, recorded, notes


def check_scale(option: str, scale: float) -> None:
    if not 0 < scale <= 1e6:
        raise InputError(f"{option}: {scale:g} must be above 0 and at most 1000000")


def tariff_comments(versions: list["Version"], rate: "Rate") -> list[str]:
    """Returns the comments that belong above a rate's block in a site file."""
    lines = [_title(version) for version in versions]
    lines.append(f"Prices are in {rate.currency or 'a currency that the file does not name'}.")
    if rate.sell_per_kwh is not None and rate.sell_per_kwh.max() > rate.tariff.export_per_kwh:
        lines.append(
            f"Not modelled: exports earn up to {rate.sell_per_kwh.max():g} by the hour; the "
            "block has the lowest price. A replay with --tariff uses each hour's own."
        )
    return [*lines, *(f"Not modelled: {what}" for what in rate.not_modelled)]


def tariff_caveats(site_lines: list[str]) -> list[str]:
    """Returns the caveats that `init` or `tariff` left as comments in a site file."""
    comments = (line.strip()[1:].strip() for line in site_lines if line.strip().startswith("#"))
    return [f"{text.rstrip('.')}." for text in comments if text.startswith("Not modelled:")]


def _priced(
    site: "Site", start: float, end: float, recorded: "Recorded", path: Path, wanted: str | None
) -> tuple["Site", dict[int, float], list[str]]:
    """Applies a tariff file to the site, with the version in force on each day that is billed.

    It also gives notes, and the sell rate by slot where that varies, which a tariff cannot say.
    """
    import numpy as np

    from ampyard.model.slots import DAY_S, SLOT_S, calendar, slot_of, slots_between
    from ampyard.readers.tariffs.file import in_force, read_versions
    from ampyard.readers.tariffs.rate import joined, read_rate
    from ampyard.studies.replay.recorded import first_metered_slot

    zone = site.timezone
    metered_from = first_metered_slot(recorded, slot_of(start)) * SLOT_S
    billed_from = max(site.tariff.billing_month(start, zone)[0], metered_from)
    first, last = (datetime.fromtimestamp(at, zone).date() for at in (billed_from, end))
    dated, of_choice = in_force(read_versions(path), wanted, first, last)
    rates = [(day, read_rate(version)) for day, version in dated]
    rate = joined(rates)
    notes = [*(f"Tariff: {_title(version)}." for _, version in dated), *of_choice]
    notes += [f"Not modelled: {what}." for what in rate.not_modelled]
    if rate.currency is None:
        notes.append(f"The tariff names no currency, so its prices are taken as {site.currency}.")
    if zone.key == "UTC":
        notes.append("The tariff's hours are taken in UTC; set timezone in the site file.")
    own = np.full((12, 7, 24), site.tariff.export_per_kwh)
    sells = np.array([own if each.sell_per_kwh is None else each.sell_per_kwh for _, each in rates])
    tariff = replace(
        rate.tariff, billing_day=site.tariff.billing_day, export_per_kwh=float(sells.min())
    )
    sell: dict[int, float] = {}
    if np.ptp(sells):
        slots = slots_between(start - LEARN_FROM_DAYS * DAY_S, end + DAY_S)
        month, weekday, quarter = calendar(zone, slots)
        by_slot = sells[tariff.version_by_slot(zone, slots), month, weekday, quarter // 4]
        sell = dict(zip(slots, by_slot.tolist(), strict=True))
    return replace(site, tariff=tariff, currency=rate.currency or site.currency), sell, notes


def _title(version: "Version") -> str:
    return ": ".join(filter(None, (version.utility, str(version))))


def _series(
    site: "Site", start: float, end: float, path: Path, price_unit: str | None, notes: list[str]
) -> dict[str, dict[int, float]]:
    from ampyard.model.slots import SLOT_H, slots_between
    from ampyard.readers.series.file import read_series_file
    from ampyard.readers.series.prices import per_kwh

    found, slots = read_series_file(path, site.timezone), slots_between(start, end)
    absent = sum(all(slot not in values for values in found.values.values()) for slot in slots)
    if absent == len(slots):
        raise InputError(f"{path}: no step falls within the sessions, {_span(site, start, end)}")
    said = list(found.notes)
    try:
        recorded = found.values | per_kwh(found, site, price_unit, said)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if absent and "price" in recorded:
        said.append(f"It has no price for {absent * SLOT_H:,g} hours, which the tariff prices.")
    notes += [f"Series: {note}" for note in said]
    return recorded


def _metered(
    site: "Site",
    start: float,
    end: float,
    path: Path,
    kind: Literal["load", "solar"],
    scale: float,
    notes: list[str],
) -> dict[int, float]:
    from ampyard.model.slots import DAY_S, SLOT_H, slots_between
    from ampyard.readers.series.power_file import read_power
    from ampyard.readers.series.power_rows import PowerHints

    command = f"`ampyard series {path.name} --out CLEAN.csv`"
    try:
        power = read_power(path, site.timezone, PowerHints(kind=kind, scale=scale))
    except InputError as error:
        raise InputError(f"{error}\nOptions for reading this file go to {command}.") from None
    kw = power.on(slots_between(start - LEARN_FROM_DAYS * DAY_S, end), site.timezone)
    slots = slots_between(start, end)
    absent = sum(slot not in kw for slot in slots)
    own = f"from {power.time_of(power.slots.start)} to {power.time_of(power.slots.stop)}"
    if absent == len(slots):
        raise InputError(
            f"{path}: it runs {own}, and the sessions {_span(site, start, end)}; "
            f"{command} with --year moves it to another year"
        )
    said = [*power.notes, *filter(None, [power.how_laid])]
    if not (power.has_offsets or power.typical):
        said.append(f"Its times have no UTC offset, so they are taken as {site.timezone}.")
    if absent:
        said.append(f"It runs {own}, so {absent * SLOT_H:,g} hours of the replay have no {kind}.")
    if any("--" in note for note in said):
        said.append(f"Those options go to {command}.")
    notes += [f"{kind.title()}: {note}" for note in said]
    return kw


def _span(site: "Site", start: float, end: float) -> str:
    from ampyard.model.slots import iso

    return f"from {iso(start, site.timezone)} to {iso(end, site.timezone)}"
