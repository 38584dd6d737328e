"""What is implausible about a replay's result, and points to a fault in its inputs."""

from collections.abc import Sequence

import numpy as np

from ampyard.readers.series.prices import DEAR_PER_KWH
from ampyard.studies.replay.billing import Billing
from ampyard.studies.replay.comparison import OPTIMUM, Comparison, Study

LEAST_DELIVERED_SHARE = 0.8
MOST_SAVED_SHARE = 0.75


def doubts_of(study: Study, comparisons: Sequence[Comparison]) -> list[str]:
    """Returns a sentence for each reason not to believe the result, with what to check."""
    site, first, doubts = study.site, comparisons[0], []
    wanted_kwh = sum(session.energy_kwh for session in study.sessions if not session.no_show)
    got_kwh = first.uncontrolled.energy_kwh
    if not study.admission and got_kwh < LEAST_DELIVERED_SHARE * wanted_kwh:
        doubts.append(
            f"Even with no control, this site delivers only {got_kwh / wanted_kwh:.0%} of the "
            "sessions' energy. Check that the site file has all chargers at their real ratings, "
            "and that the sessions are of this site alone (--only-site) and in the right unit."
        )
    slots = Billing(site, study.sessions, study.series).slots
    usual = float(np.median(site.tariff.prices(site.timezone, slots)))
    if "price" not in study.series and usual > DEAR_PER_KWH.get(site.currency, np.inf):
        doubts.append(
            f"The tariff's usual price is {usual:g} {site.currency} a kWh, which looks like cents "
            "or a price per MWh. Check per_kwh and currency in the site file."
        )
    saved = max((c.saving_over_equal_shares for c in comparisons if c.policy != OPTIMUM), default=0)
    if first.equal_shares.bill > 0 and saved > MOST_SAVED_SHARE * first.equal_shares.bill:
        doubts.append(
            f"A saving of over {MOST_SAVED_SHARE:.0%} of the bill is unusual. Check the prices and "
            "the demand charges, and that the sessions cover whole months in the right time zone."
        )
    return doubts
