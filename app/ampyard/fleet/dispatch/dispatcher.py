"""The mechanism: each car takes the option that is worth most at the posted prices, by (2.38)."""

from typing import NamedTuple

import numpy as np

from ampyard.fleet.dispatch.city import City
from ampyard.fleet.dispatch.fleet import Fleet
from ampyard.fleet.dispatch.options import Options, Stop
from ampyard.fleet.dispatch.orders import Dispatch, DropOff, Supplier, ToDepot
from ampyard.fleet.dispatch.tally import Tally


class _Stay(NamedTuple):
    utility: float
    stop: Stop
    kwh: float
    last: int
    """Its last slot, counted from that of the arrival."""
    charger: int


class Dispatcher:
    def __init__(
        self, fleet: Fleet, chargers: int, most_kw: float = np.inf, *, priced: bool = True
    ) -> None:
        """Takes the number of the fleet's `chargers`, and `most_kw`, the most that any gives.

        The latter only saves asking sites that cannot win. Unless `priced`, caps cost nothing.
        """
        self.city, self.tally, self._priced = City(fleet, chargers, most_kw), Tally(fleet), priced

    def decide(self, drop_off: DropOff, supplier: Supplier) -> Dispatch | ToDepot:
        """Chooses where a car goes after a drop-off.

        Nothing changes until the caller books it, in `tally` and at the site.
        """
        city, options = self.city, Options(self.city, self.tally, drop_off, self._priced)
        direct = options.direct()
        utility, best = float(direct.utility.max()), None
        ceilings = {site_id: city.ceiling(options.here, site_id) for site_id in city.sites}
        for site_id in sorted(ceilings, key=lambda site_id: -ceilings[site_id]):
            if ceilings[site_id] <= utility:
                break
            stop = options.stop(site_id, supplier, utility)
            if stop and (stay := self._best_stay(options, stop, utility)):
                utility, best = stay.utility, stay
        if utility <= 0:
            if np.isfinite(utility):
                return ToDepot("price")
            return ToDepot("low_charge" if options.stranded() else "no_room")
        if best is None:
            return options.dispatch(direct, 0, int(direct.utility.argmax()))
        onward = options.after(best.stop, best.kwh)
        gross = onward.utility[best.last]
        charge = best.stop.charge(best.kwh, best.last, best.charger, float(gross.max()))
        return options.dispatch(onward, best.last, int(gross.argmax()), charge)

    def _best_stay(self, options: Options, stop: Stop, to_beat: float) -> _Stay | None:
        best, least_per_kwh = None, stop.least_per_kwh()
        for kwh in self.city.amounts(stop.arrival_kwh):
            gross = options.after(stop, kwh).utility.max(axis=1)
            hopeful = gross - kwh * least_per_kwh > to_beat
            lasts, chargers = np.nonzero(stop.fits(kwh) & hopeful[:, None])
            if len(lasts):
                net = gross[lasts] - stop.buy(kwh, lasts, chargers)[0]
                if net[pick := net.argmax()] > to_beat:
                    to_beat = float(net[pick])
                    best = _Stay(to_beat, stop, kwh, int(lasts[pick]), int(chargers[pick]))
        return best
