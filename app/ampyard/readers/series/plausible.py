"""Questions loads and solar output that no site is likely to have."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from ampyard.model.site import Site
from ampyard.model.slots import SLOT_S, Floats
from ampyard.model.wiring import Wiring

SPIKE_TIMES_USUAL = 20
NIGHT_SHARE = 0.1


def spike(kw: Floats) -> int | None:
    """Returns the place of a peak that dwarfs all other readings, as a meter's error code does."""
    drawn = kw[kw > 0]
    if len(drawn) < 96 or drawn.max() <= SPIKE_TIMES_USUAL * np.percentile(drawn, 95):
        return None
    return int(np.nanargmax(kw))


def doubts(site: Site, series: Mapping[str, Mapping[int, float]], slots: range) -> list[str]:
    """Returns a sentence for each thing about the load and solar that does not suit the site."""
    load, sun, limit_kw = series.get("load", {}), series.get("solar", {}), Wiring(site).limit_kw
    net_kw = [load.get(slot, 0) - sun.get(slot, 0) for slot in slots]
    said = []
    if load and max(net_kw) >= limit_kw:
        said.append(
            f"The building alone draws up to {max(net_kw):,.1f} kW, which leaves the cars nothing "
            f"of the grid connection's {limit_kw:,.1f} kW. Check the unit and the limit: "
            "max_kw must cover both, and `ampyard init` guesses it for the cars alone."
        )
    if load and (peak_kw := max(map(abs, load.values()))) < limit_kw / 1000 < np.inf:
        said.append(
            f"The building draws at most {peak_kw:.3g} kW, of a grid connection of "
            f"{limit_kw:,.1f} kW. Check the unit and the column."
        )
    if -min(net_kw, default=0) > 2 * limit_kw:
        said.append(
            f"The site exports up to {-min(net_kw):,.1f} kW, through a grid connection of "
            f"{limit_kw:,.1f} kW. Check the unit and the size of the array."
        )
    if sun and load and min(load.values()) < 0:
        said.append(
            "The load falls below zero, so it is already net of the site's solar. Solar that is "
            "given beside it counts twice, unless it is a further array."
        )
    hours = {slot: datetime.fromtimestamp(slot * SLOT_S, site.timezone).hour for slot in sun}
    at_night = sum(kw for slot, kw in sun.items() if not 4 <= hours[slot] < 22)
    if at_night > NIGHT_SHARE * sum(sun.values()):
        said.append(
            f"{at_night / sum(sun.values()):.0%} of the solar output falls between 22:00 and 04:00 "
            f"in {site.timezone}. Check the time zones of the file and the site."
        )
    return said
