"""The parts of one site's controller, and how they are wired together."""

from ampyard.engine.alarms import Alarms
from ampyard.engine.battery.lease import BatteryLease
from ampyard.engine.charger_setup import ChargerSetup
from ampyard.engine.chargers.dispatch import Dispatch
from ampyard.engine.chargers.last_resort import LastResort
from ampyard.engine.chargers.leases import Leases
from ampyard.engine.chargers.links import Links
from ampyard.engine.chargers.metering import Metering
from ampyard.engine.chargers.setpoints import Setpoints
from ampyard.engine.chargers.switching import Switching
from ampyard.engine.chargers.troubles import ChargerTroubles
from ampyard.engine.planning.planner import Planner
from ampyard.engine.reservations.book import Book
from ampyard.engine.reservations.cables import Cables
from ampyard.engine.reservations.conflicts import Conflicts
from ampyard.engine.reservations.progress import Progress
from ampyard.engine.reservations.promises import Promises
from ampyard.engine.reservations.standings import Standings
from ampyard.engine.saved import Saved
from ampyard.engine.sessions.cars import Cars
from ampyard.engine.sessions.corrections import Corrections
from ampyard.engine.sessions.energy import Energy
from ampyard.engine.sessions.idling import Idling
from ampyard.engine.sessions.joining import Joining
from ampyard.engine.sessions.lookup import Lookup
from ampyard.engine.sessions.meter_values import MeterValues
from ampyard.engine.sessions.needs import Needs
from ampyard.engine.sessions.receipts import Receipts
from ampyard.engine.sessions.records import Records
from ampyard.engine.sessions.telemetry import Telemetry
from ampyard.engine.sessions.transactions import Transactions
from ampyard.engine.site_meters import SiteMeters
from ampyard.engine.supply.supply import Supply
from ampyard.model.site import Site


class Parts:
    """Each part is given only the parts that it needs, and only the controller has them all."""

    def __init__(self, site: Site, saved: Saved, now: float) -> None:
        self.site = site
        self.planner = planner = Planner(site, saved.history)
        self.alarms = alarms = Alarms()
        self.supply = Supply(planner.wiring, planner.caps)

        self.links = links = Links(now, nameplates=dict(saved.nameplates))
        self.leases = leases = Leases(planner, now, saved.chargers)
        self.metering = metering = Metering(leases)
        self.setpoints, self.dispatch = Setpoints(leases), Dispatch(leases)
        switches = any(charger.switches_phases for charger in site.chargers)
        self.switching = Switching(leases) if switches else None
        self.last_resort = LastResort(leases, metering)
        self.troubles = ChargerTroubles(leases, links)
        own = planner.battery
        self.battery = BatteryLease(leases, self.setpoints, own, now) if own else None
        self.meters = SiteMeters(planner, self.supply, metering, self.battery, alarms)

        book = Book(site, saved.reservations, now)
        self.records = records = Records(site)
        self.lookups = lookups = {each.id: Lookup(records, each) for each in site.chargers}
        self.receipts = Receipts(planner, records, book.all)
        self.idling = idling = Idling(leases, metering, links, records)
        self.cars = cars = Cars(leases, metering, links, records, self.receipts, idling, alarms)
        self.energy = energy = Energy(planner, records, links, self.receipts, alarms)
        self.joining = joining = Joining(site, records, cars, energy, links, alarms)
        self.needs = needs = Needs(planner, records, cars)
        telemetry = Telemetry(leases, metering, links, records, cars, energy, joining)
        self.meter_values = MeterValues(
            site, records, lookups, links, cars, energy, joining, telemetry
        )
        self.transactions = Transactions(
            site, records, lookups, cars, energy, joining, telemetry, needs, alarms
        )
        self.corrections = Corrections(planner, records, cars, energy)
        self.setup = ChargerSetup(leases, links, records, joining, telemetry, needs)

        self.promises = promises = Promises(planner, records, cars, book)
        self.cables = Cables(site, planner, records, links)
        self.conflicts = Conflicts(planner, records, promises, self.cables)
        self.standings = Standings(planner, records, promises, self.cables)
        self.progress = Progress(planner, records, promises, self.cables, self.standings)
