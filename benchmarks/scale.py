"""One process with 5,000 charging cars: python -m benchmarks.scale --beside 63ca3ce

Every charger boots and every car plugs in at once. The service is then killed and started again,
and all reconnect at once. Last, replies are timed across a quarter hour, when every site replans.
Half the chargers speak OCPP 1.6, and half 2.0.1 with compression. All have passwords.
"""

import asyncio
import contextlib
import json
import os
import time
from collections import Counter

import numpy as np

from benchmarks.load import comparison, servers
from benchmarks.load.chargers import keep_reporting, mixed_fleet, turn_of


@contextlib.contextmanager
def stage(name, server, figures):
    began, cpu_s, own_s = time.monotonic(), server.cpu_s(), time.process_time()
    yield
    took_s, used_s = time.monotonic() - began, server.cpu_s() - cpu_s
    figures |= {f"{name}: s": took_s, f"{name}: CPU s": used_s}
    figures["peak memory: MB"] = max(figures.pop("peak memory: MB", 0), server.peak_mb())
    print(
        f"  {name}: {took_s:.1f} s; CPU of the server {used_s:.1f} s,"
        f" of the generator {time.process_time() - own_s:.1f} s;"
        f" load average {os.getloadavg()[0]:.1f}",
        flush=True,
    )


@contextlib.asynccontextmanager
async def under_control(server, fleet, options, figures, new):
    """Waits until each has accepted a fallback and a lease. They go on reporting meanwhile."""
    tasks = []

    async def begin(number, charger):
        await charger.connect(server.port)
        if new:
            await charger.boot()
            await charger.plug_in()
        first_s = turn_of(number, fleet) * options.every
        tasks.append(asyncio.create_task(keep_reporting(charger, options.every, first_s)))
        await charger.controlled.wait()

    with stage("boot and plug-in" if new else "reconnect", server, figures):
        async with asyncio.timeout(options.give_up):
            await asyncio.gather(*map(begin, range(len(fleet)), fleet))
    yield
    for task in tasks:
        if task.done():
            task.result()
        task.cancel()
    lines = server.log.read_text().splitlines()
    entries = (json.loads(line) for line in lines if line.endswith("}"))
    warnings = Counter(e.get("kind", e["message"]) for e in entries if e["level"] != "info")
    print(f"  warnings and alarms: {dict(warnings)}")


async def plans_made(server):
    lines = (await server.metrics()).splitlines()
    return sum(
        float(line.split()[1]) for line in lines if line.startswith("ampyard_plan_seconds_c")
    )


async def run_stages(installation, options, figures):
    clock = servers.Clock(servers.QUARTER_HOUR - 300)
    fleet = mixed_fleet(installation.passwords, clock)
    async with (
        installation.serving(clock) as server,
        under_control(server, fleet, options, figures, new=True),
    ):
        await asyncio.sleep(3)
    if options.plug_in_only:
        return

    clock.set(servers.QUARTER_HOUR - options.lead)
    async with (
        installation.serving(clock) as server,
        under_control(server, fleet, options, figures, new=False),
    ):
        await asyncio.sleep(servers.QUARTER_HOUR - options.seconds / 3 - clock())
        if clock() > servers.QUARTER_HOUR:
            print("  the quarter hour has been missed; raise --lead")
            return
        for charger in fleet:
            charger.reply_s.clear()
        with stage("replanning", server, figures):
            plans = await plans_made(server)  # a scrape of /metrics is part of the load
            await asyncio.sleep(options.seconds)
        waits_ms = 1000 * np.array([s for charger in fleet for s in charger.reply_s])
        median, most, worst = np.percentile(waits_ms, [50, 99, 100])
        figures |= {
            "replies timed": len(waits_ms),
            "median reply: ms": median,
            "99% of replies: ms": most,
            "slowest reply: ms": worst,
            "plans made": await plans_made(server) - plans,
            "cars charging": sum(charger.amps > 0 for charger in fleet),
        }
        print(f"  99% of replies within {most:.1f} ms", flush=True)


async def measure(revision, options):
    figures = {}
    async with comparison.installed(revision, options, options.sites, options.chargers) as made:
        try:
            await run_stages(made, options, figures)
        except TimeoutError:
            print(f"  not all were under control after {options.give_up:g} s", flush=True)
    return figures


def main():
    parser = comparison.parser(__doc__, every_s=10)
    parser.add_argument("--sites", type=int, default=50)
    parser.add_argument("--chargers", type=int, default=100, help="at each site")
    parser.add_argument("--seconds", type=float, default=30, help="for which replies are timed")
    parser.add_argument("--lead", type=float, default=70, help="from restart to the quarter hour")
    parser.add_argument("--give-up", type=float, default=240, help="seconds that a stage may take")
    parser.add_argument("--plug-in-only", action="store_true", help="stop after the first stage")
    comparison.compare(measure, parser.parse_args())


if __name__ == "__main__":
    main()
