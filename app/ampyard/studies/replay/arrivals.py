"""What both kinds of replay do when a car arrives: find it a cable, and say what may be known."""

from collections.abc import Container
from typing import Literal, get_args

from ampyard.model.chargers.charger import Cable
from ampyard.model.errors import InputError
from ampyard.model.sessions import Session
from ampyard.model.site import Site

Knowledge = Literal["blind", "stated", "exact"]


def check_knowledge(knowledge: str) -> None:
    if knowledge not in get_args(Knowledge):
        raise InputError(f"knowledge: {knowledge!r} is not one of {', '.join(get_args(Knowledge))}")


def known_of(session: Session, knowledge: Knowledge) -> tuple[float | None, float | None]:
    """Returns the departure and the energy that the controller is told."""
    return {
        "blind": (None, None),
        "stated": (session.stated_departure, session.stated_kwh),
        "exact": (session.departure, session.energy_kwh),
    }[knowledge]


def free_cable(site: Site, taken: Container[Cable], charger_id: str | None) -> Cable | None:
    """Returns a cable of the named charger, or else of the most alike one with the fewest cars."""
    if named := site.charger.get(charger_id or ""):
        for cable in named.all_cables:
            if cable not in taken:
                return cable

    def unlike_kw(cable: Cable) -> float:
        own_kw = site.max_kw(site.charger[cable.charger_id])
        return abs(own_kw - site.max_kw(named)) if named else 0.0

    free = (cable for each in site.chargers for cable in each.all_cables if cable not in taken)
    return min(free, key=lambda cable: (unlike_kw(cable), cable.number), default=None)
