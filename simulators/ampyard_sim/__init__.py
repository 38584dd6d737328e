"""Simulated chargers, cars, a meter and a back office that know a controller only through OCPP.

Without a sessions file, cars come from a workplace model whose figures are plausible, not fitted.
`FLAWS` describes each misbehaviour that a charger can be given.

- Commands: settings, triggers, profiles and composite schedules, remote start and stop,
  reservations, reset, unlock, availability, local list, firmware and logs. In 2.0.1 also
  GetChargingProfiles, GetBaseReport and GetTransactionStatus. Others get a CALLERROR.
- Reservations: of one named cable, which shows `Reserved` and starts only for that tag. The start
  carries the reservation's id. One ends on use, on cancellation, at its expiry by the charger's
  clock, or when the cable becomes faulted or unavailable; 2.0.1 reports the last two with
  ReservationStatusUpdate.
- Firmware and logs: no file moves. An update waits until no transaction runs, reboots, and takes
  the file's name as its version.
- 2.0.1: each cable is an EVSE with one connector. A profile for a level and purpose that another id
  holds is rejected. Started, Ended and a triggered MeterValues carry what TxStartedMeasurands,
  TxEndedMeasurands and AlignedDataCtrlr.Measurands name.
- DC: an entry with `max_kw` and `efficiency` (0.92). Limits are in W on the output, with no
  minimum. It meters its output at 400 V, and draws output / efficiency evenly from three phases,
  each at `voltage_v`.
- Profiles: all three purposes and kinds, in A or W. No profile means no limit, and under 6 A means
  0. Relative profiles count from the start of the transaction. Watts are spread over all wired
  phases, and `numberPhases` is ignored. An entry with `switches_phases` heeds it at once: it uses
  so many terminals, from the first, and spreads watts over those. Left out, the field means 3.
- Several cables: they share a station maximum equally. A one-at-a-time charger stays with the live
  cable while that has a limit and its car draws.
- Cars: the current steps down to 75%, 50% and 25% of the car's maximum, but not below 6 A, over the
  last tenth of the energy (3 kWh at most). A full car shows `SuspendedEV`, or `SuspendedEVSE` while
  its limit is 0.
- Offline: chargers keep to their profiles, start sessions for any tag that neither the local list
  nor the server has refused, and redial for ever without a new boot.
- Transaction messages: queued in order and resent until confirmed. Three unanswered calls in a row
  close the socket. While online, a cable takes no new sample until its last is confirmed.
- Physics: draw changes at once, at the exact simulated time of each event. Every excess that lasts
  for any time is an overload, forwards or backwards.
- Back office: `BackOffice` is a server for both versions. It answers boots, tags and transactions,
  numbers 1.6 transactions from 1, and gives a repeated start the same id. Its `ledger` takes times
  and energy from starts and stops alone. A stop with an unknown id is acknowledged, and entered
  with no start. It checks no schema, and takes calls from a charger that has not booted.
  `BACK_OFFICE_FLAWS` describes each way in which it can be wrong.

There are no ramps, no losses on AC, and no parent tags.
"""

from ampyard_sim.back_office import BACK_OFFICE_FLAWS, BackOffice
from ampyard_sim.car import Car
from ampyard_sim.clock import Clock
from ampyard_sim.flaws import FLAWS
from ampyard_sim.lot import Lot
from ampyard_sim.meter_device import MeterDevice
from ampyard_sim.site import read_site
from ampyard_sim.visits import Visit, workplace

__all__ = [
    "BACK_OFFICE_FLAWS",
    "FLAWS",
    "BackOffice",
    "Car",
    "Clock",
    "Lot",
    "MeterDevice",
    "Visit",
    "read_site",
    "workplace",
]
