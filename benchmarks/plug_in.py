"""CPU for a mass plug-in at one `mpc` site: python -m benchmarks.plug_in --beside 63ca3ce

All chargers connect and are set up first. Every car then plugs in at once, and the service's CPU
counts until each has accepted a lease. A second figure goes on to a fixed time after the plug-in,
to show work that was only put off. Half the chargers speak OCPP 1.6, and half 2.0.1.
"""

import asyncio
import time

from benchmarks.load import comparison, servers
from benchmarks.load.chargers import keep_reporting, mixed_fleet, turn_of

QUIET_S = 2
GIVE_UP_S = 300


async def until_quiet(fleet):
    """Waits until the service has stopped sending commands."""
    commands = None
    while commands != (commands := sum(charger.commands.total() for charger in fleet)):
        await asyncio.sleep(QUIET_S)


async def plug_in(server, fleet, options):
    async def set_up(charger):
        await charger.connect(server.port)
        await charger.boot()
        await charger.has_fallback.wait()

    async def arrive(number, charger):
        await charger.plug_in()
        first_s = turn_of(number, fleet) * options.every
        reporting.append(group.create_task(keep_reporting(charger, options.every, first_s)))
        await charger.controlled.wait()

    def writes():
        return sum(charger.commands["SetChargingProfile"] for charger in fleet)

    await asyncio.gather(*map(set_up, fleet))
    await until_quiet(fleet)
    reporting, began, cpu_s, written = [], time.monotonic(), server.cpu_s(), writes()
    async with asyncio.TaskGroup() as group:
        await asyncio.gather(*map(arrive, range(len(fleet)), fleet))
        figures = {
            "CPU s until all hold a lease": server.cpu_s() - cpu_s,
            "s until all hold a lease": time.monotonic() - began,
        }
        await asyncio.sleep(began + options.seconds - time.monotonic())
        first = f"in the first {options.seconds:g} s"
        figures[f"CPU s {first}"] = server.cpu_s() - cpu_s
        figures[f"profile writes {first}"] = writes() - written
        figures["charging at the end"] = sum(charger.amps > 0 for charger in fleet)
        for task in reporting:
            task.cancel()
    return figures


async def measure(revision, options):
    figures, cpu_s = {}, {}
    for cars in options.cars:
        async with comparison.installed(revision, options, 1, cars) as installation:
            clock = servers.Clock(servers.QUARTER_HOUR + 60)
            async with installation.serving(clock) as server, asyncio.timeout(GIVE_UP_S):
                found = await plug_in(server, mixed_fleet(installation.passwords, clock), options)
        cpu_s[cars] = found["CPU s until all hold a lease"]
        figures |= {f"{cars} cars: {name}": value for name, value in found.items()}
        print(f"  {cars} cars: {cpu_s[cars]:.3f} s of CPU", flush=True)
    if (few := min(cpu_s)) != (many := max(cpu_s)):
        figures[f"CPU until all hold a lease, {many} cars ÷ {few}"] = cpu_s[many] / cpu_s[few]
    return figures


def main():
    parser = comparison.parser(__doc__, every_s=10, runs=3)
    parser.add_argument("--cars", type=int, nargs="+", default=[50, 500])
    parser.add_argument("--seconds", type=float, default=15, help="that the second figure covers")
    comparison.compare(measure, parser.parse_args())


if __name__ == "__main__":
    main()
