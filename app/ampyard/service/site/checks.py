"""What a site file must meet to be served, and to take the place of a running one."""

from collections.abc import Sequence

from ampyard.model.errors import InputError
from ampyard.model.site import Site
from ampyard.service.runtime import SiteRuntime
from ampyard.service.site.features import FILE_CHECKS


def check_servable(sites: Sequence[Site]) -> None:
    """Checks the files on a standby too, which must not find out only when it is needed."""
    for site in sites:
        if site.control.policy == "uncontrolled":
            raise InputError(f"site {site.id}: control.policy: uncontrolled is only for replays")
        for check in FILE_CHECKS:
            check(site)


def check_change(live: SiteRuntime, site: Site) -> None:
    """Raises `InputError` if the running site cannot go on under this changed file."""
    live.view().check_change(site)
    for feature in live.features.values():
        feature.check_change(site)
