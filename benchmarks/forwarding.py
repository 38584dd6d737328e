"""What a back office adds to the CPU of a meter message: python -m benchmarks.forwarding

Two servers take the same six-sample MeterValues from 1,000 chargers each, in turns. One passes
every message on to a back office, over plain WebSockets. All of a server's CPU counts, and none of
the back office's.
"""

import asyncio
import contextlib
import tempfile
from pathlib import Path

from benchmarks.load import comparison, servers
from benchmarks.load.chargers import Charger
from benchmarks.load.revisions import CHECKOUT
from benchmarks.messages import SETTLE_S, answered, cost_s

OFFICE = "benchmarks.load.back_office"
TURNS = 3


async def begin(charger, port):
    await charger.connect(port)
    await charger.boot()
    await charger.plug_in()
    await charger.controlled.wait()


async def measure(revision, options):
    clock, fleets, figures = servers.Clock(servers.QUARTER_HOUR), {}, {}
    async with contextlib.AsyncExitStack() as stack:
        log = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "office.log"
        office = await stack.enter_async_context(servers.started(log, CHECKOUT, "-m", OFFICE))
        for key in ("", f"back_office: {{url: 'ws://127.0.0.1:{office.port}/ocpp'}}\n"):
            made = await stack.enter_async_context(
                comparison.installed(revision, options, options.sites, options.chargers)
            )
            for path in made.paths:
                path.write_text(path.read_text() + key)
            server = await stack.enter_async_context(made.serving(clock))
            fleets[server] = fleet = [Charger(*each, clock) for each in made.passwords.items()]
            await asyncio.gather(*(begin(charger, server.port) for charger in fleet))
            await cost_s(server, fleet, options.every, round(SETTLE_S / options.every), True)
        for name, spread in {"spread evenly": True, "all at once": False}.items():
            costs = [
                await cost_s(server, fleet, options.every, options.rounds, spread)
                for _ in range(TURNS)
                for server, fleet in fleets.items()
            ]
            alone_s, passing_s = sum(costs[::2]) / TURNS, sum(costs[1::2]) / TURNS
            figures |= {
                f"{name}: µs alone": alone_s * 1e6,
                f"{name}: µs with a back office": passing_s * 1e6,
                f"{name}: with ÷ alone": passing_s / alone_s,
            }
        passed_on = int(await office.metrics())
    return figures | {"messages answered": answered(fleet), "messages passed on": passed_on}


def main():
    parser = comparison.parser(__doc__, every_s=2)
    parser.add_argument("--sites", type=int, default=10)
    parser.add_argument("--chargers", type=int, default=100, help="at each site")
    parser.add_argument("--rounds", type=int, default=2, help="messages from each charger, a turn")
    comparison.compare(measure, parser.parse_args())


if __name__ == "__main__":
    main()
