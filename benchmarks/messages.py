"""Server CPU for each meter message, beside a plain server: python -m benchmarks.messages

Each server in turn takes the same six-sample MeterValues, 500 a second as from 5,000 cars: first
spread evenly, then from all chargers at once, as when they report on the clock. All of Ampyard's
CPU counts: it checks each message, stores it, and controls the sites meanwhile. With
`--postgres`, the CPU of the database's own processes does not count.
"""

import asyncio
import time

from benchmarks.load import comparison, databases, servers
from benchmarks.load.chargers import Charger, turn_of
from benchmarks.load.revisions import CHECKOUT

PLAIN = "benchmarks.load.plain"
STORED_WITHIN_S = 2
SETTLE_S = 20
"""For every car's phases to be learned and planned for, which is the cost of a plug-in."""


def answered(fleet):
    return sum(len(charger.reply_s) for charger in fleet)


async def cost_s(server, fleet, every_s, rounds, spread):
    began, cpu_s, count = time.monotonic(), server.cpu_s(), answered(fleet)

    async def report(number, charger):
        turn = turn_of(number, fleet) if spread else 0
        for done in range(rounds):
            await asyncio.sleep(began + (done + turn) * every_s - time.monotonic())
            await charger.report()

    await asyncio.gather(*map(report, range(len(fleet)), fleet))
    await asyncio.sleep(STORED_WITHIN_S)
    return (server.cpu_s() - cpu_s) / (answered(fleet) - count)


async def measure(revision, options):
    clock, figures = servers.Clock(servers.QUARTER_HOUR), {}
    async with (
        comparison.installed(revision, options, options.sites, options.chargers) as made,
        made.serving(clock) as ours,
        servers.started(made.folder / "plain.log", CHECKOUT, "-m", PLAIN) as plain,
    ):
        fleets = {
            server: [Charger(*each, clock) for each in made.passwords.items()]
            for server in (ours, plain)
        }

        async def begin(charger, twin):
            await charger.connect(ours.port)
            await charger.boot()
            await charger.plug_in()
            await charger.controlled.wait()
            await twin.connect(plain.port)
            twin.session = charger.session

        await asyncio.gather(*map(begin, *fleets.values()))
        await cost_s(ours, fleets[ours], options.every, round(SETTLE_S / options.every), True)
        await cost_s(plain, fleets[plain], options.every, 1, True)
        for name, spread in {"spread evenly": True, "all at once": False}.items():
            own_s, plain_s = [
                await cost_s(server, fleet, options.every, options.rounds, spread)
                for server, fleet in fleets.items()
            ]
            figures |= {
                f"{name}: µs": own_s * 1e6,
                f"{name}: µs of the plain server": plain_s * 1e6,
                f"{name}: plain ÷ Ampyard": plain_s / own_s,
            }
            print(f"  {name}: {own_s * 1e6:.0f} µs, plain {plain_s * 1e6:.0f} µs", flush=True)
        stored = await databases.fetch(made.url, "SELECT count(*) FROM samples")
    return figures | {"messages answered": answered(fleets[ours]), "samples stored": stored}


def main():
    parser = comparison.parser(__doc__, every_s=2)
    parser.add_argument("--sites", type=int, default=10)
    parser.add_argument("--chargers", type=int, default=100, help="at each site")
    parser.add_argument("--rounds", type=int, default=6, help="messages from each charger")
    comparison.compare(measure, parser.parse_args())


if __name__ == "__main__":
    main()
