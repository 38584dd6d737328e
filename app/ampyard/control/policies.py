"""The policies that a site file or a replay can name."""

from collections.abc import Callable, Collection
from functools import partial

from ampyard.control import own_policy
from ampyard.control.deadlines import MostUrgentFirst, laxity, time_left
from ampyard.control.fair_share import FairShare
from ampyard.control.policy import Policy
from ampyard.control.uncontrolled import Uncontrolled
from ampyard.model.errors import InputError
from ampyard.model.site import Site


def _mpc() -> Policy:
    # Imported on use, so that commands which never plan do not wait for the solver to load.
    from ampyard.control.mpc.controller import Mpc

    return Mpc()


def _thesis() -> Policy:
    from ampyard.control.thesis.policy import ThesisPolicy

    return ThesisPolicy()


def _flattening(name: str) -> Policy:
    from ampyard.control.flattening.policy import flattening

    return flattening(name)


def _peak_guard(inner: Policy | None = None) -> Policy:
    from ampyard.control.peak_guard.policy import PeakGuard

    return PeakGuard(inner)


POLICIES: dict[str, Callable[[], Policy]] = {
    "mpc": _mpc,
    "fair-share": FairShare,
    "edf": lambda: MostUrgentFirst(time_left),
    "llf": lambda: MostUrgentFirst(laxity),
    "thesis": _thesis,
    **{name: partial(_flattening, name) for name in ("orchard", "oa", "avg", "eager", "elf")},
    "robust-peak": _peak_guard,
    "uncontrolled": Uncontrolled,
}
EAGER = ("fair-share", "edf", "llf", "eager")
"""Those that charge a car as soon as there is room."""


def policy_named(name: str) -> Policy:
    """Returns one of `POLICIES`, or a user's own that is named as `module:Class`."""
    if name in POLICIES:
        return POLICIES[name]()
    if ":" in name:
        return own_policy.OwnPolicy(own_policy.load(name))
    raise InputError(policy_fault(name))


def policy_fault(name: str, known: Collection[str] = POLICIES) -> str | None:
    """Returns why this names none of `known` and no policy of the user's, if that is so."""
    if name in known:
        return None
    if name == "value-iteration":
        return "value-iteration plans the battery; name it as the site's control.battery_policy"
    if ":" not in name:
        return f"{name!r} is not one of {', '.join(known)}, nor your own as module:Class"
    try:
        own_policy.load(name)
    except InputError as error:
        return str(error)
    return None


def is_guarded(site: Site, name: str | Policy) -> bool:
    return name == "robust-peak" or (site.control.peak_guard and name != "uncontrolled")


def policy_for(site: Site, name: str | Policy) -> Policy:
    """Returns the named policy for the cars, with whatever else the site needs planned."""
    policy = policy_named(name) if isinstance(name, str) else own_policy.OwnPolicy(name)
    if site.battery and name != "uncontrolled":
        from ampyard.control.battery.policy import WithBattery

        policy = WithBattery(policy, eager=name in EAGER)
    return _peak_guard(policy) if is_guarded(site, name) and name != "robust-peak" else policy
