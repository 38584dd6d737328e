"""What each pricing mechanism earns, and how fast a request is decided.

python -m benchmarks.admission SITE REQUESTS HISTORY [--only table|speed]
"""

import argparse
import random
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from unittest import mock

from ampyard.market.market import Market
from ampyard.market.pricings import PRICINGS
from ampyard.market.trial import welfare
from ampyard.model.site import Circuit
from ampyard.model.slots import DAY_S
from ampyard.model.wiring import Wiring
from ampyard.readers.sessions.file import read_sessions
from ampyard.readers.site.file import read_site
from ampyard.studies.replay.comparison import Study, compare

DEMANDS = {"Light": 0.25, "Medium": 0.5, "Heavy": 1.0}
"""The share of the requests, and of the history, that is kept."""


def cell(site, requests, history, pricing, share):
    rng = random.Random(0)
    requests, history = ([r for r in rows if rng.random() < share] for rows in (requests, history))
    study = Study(site=site, sessions=requests, history=history, admission=pricing)
    _, [result] = compare(study, ["fair-share"])
    admitted = result.controlled.parked / len(requests)
    return f"{result.welfare / study.offline_welfare():.3f} ({admitted:.0%})"


def table(*case):
    print(f"| Pricing | {' | '.join(DEMANDS)} |\n|---|{'--:|' * len(DEMANDS)}")
    with ProcessPoolExecutor() as pool:
        rows = {
            pricing: [pool.submit(cell, *case, pricing, share) for share in DEMANDS.values()]
            for pricing in PRICINGS
        }
        for pricing, cells in rows.items():
            print(f"| `{pricing}` | {' | '.join(each.result() for each in cells)} |", flush=True)


def median_ms(site, state, requests):
    times, quote = [], Market.quote

    def timed(*arguments, **keys):
        began = time.thread_time()
        answer = quote(*arguments, **keys)
        times.append(time.thread_time() - began)
        return answer

    with mock.patch.object(Market, "quote", timed):
        welfare(site, Market(site, "learned", state=state), requests)
    return 1000 * statistics.median(times)


def speed(site, requests, history, chargers=500):
    """The large site is the given one multiplied, with as many times the requests of one day."""
    market = Market(site, "learned", history)
    market.learn(market.homework(requests[0].arrival)())
    small_ms = median_ms(site, market.state, requests)
    print(f"{len(site.chargers)} chargers: median {small_ms:.2f} ms")

    times, rng = chargers / len(site.chargers), random.Random(0)
    large = replace(
        site,
        circuits=(Circuit(id="main", max_kw=Wiring(site).limit_kw * times),),
        chargers=tuple(
            replace(site.chargers[0], id=str(n), circuit="main") for n in range(chargers)
        ),
    )
    days = ([r for r in requests if 0 <= r.arrival - s.arrival < DAY_S / 2] for s in requests)
    day = max(days, key=len)
    crowd = [replace(rng.choice(day), session_id=str(n)) for n in range(round(len(day) * times))]
    state = market.state | {
        "usual": [[[x * times for x in r] for r in t] for t in market.state["usual"]]
    }
    large_ms = median_ms(large, state, crowd)
    print(f"{chargers} chargers: median {large_ms:.2f} ms, {large_ms / small_ms:.1f} times")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("site", "requests", "history"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--only", choices=["table", "speed"])
    options = parser.parse_args()
    site = read_site(options.site)
    files = [read_sessions(p, site.timezone).sessions for p in (options.requests, options.history)]
    for measure in (table, speed):
        if options.only in (None, measure.__name__):
            measure(site, *files)
