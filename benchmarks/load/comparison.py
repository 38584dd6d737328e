"""What the load benchmarks share: their options, and a run of each revision with the ratios."""

import argparse
import contextlib
import gc
import math
import os
import statistics
import tempfile
from pathlib import Path

import uvloop

from benchmarks.load import databases, servers
from benchmarks.load.revisions import CHECKOUT, unpacked


def parser(description, *, every_s, runs=1):
    made = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = made.add_argument
    add("--beside", action="append", default=[], metavar="REVISION", help="measure it too")
    add("--runs", type=int, default=runs, help="of each revision, in turns; the median counts")
    add("--every", type=float, default=every_s, help="seconds between a car's meter messages")
    add(
        "--postgres",
        nargs="?",
        const=True,
        metavar="URL",
        help="in place of SQLite: a throw-away cluster, or a new database on this server",
    )
    return made


@contextlib.asynccontextmanager
async def installed(revision, options, sites, chargers):
    """Yields a new installation of a revision, and removes its files and database afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        async with databases.empty(folder, options.postgres) as url:
            yield servers.install(Path(folder), url, sites, chargers, revision)


def compare(measure, options):
    """Runs `measure(revision, options)` for each revision, and prints the figures it returns."""
    gc.disable()  # the generator's own pauses would count as the server's
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if options.postgres is True:
            options.postgres = stack.enter_context(databases.DurableCluster()).url
        others = [unpacked(name, folder / str(n)) for n, name in enumerate(options.beside)]
        results = {revision: [] for revision in (CHECKOUT, *others)}
        for run in range(options.runs):
            for revision, figures in results.items():
                load = os.getloadavg()[0]
                print(f"{revision.name}, run {run + 1}; load average {load:.1f}", flush=True)
                figures.append(uvloop.run(measure(revision, options)))
                gc.collect()
    _print_table(results)


def _print_table(results):
    names = list(dict.fromkeys(name for runs in results.values() for run in runs for name in run))
    heads = [CHECKOUT.name]
    for other in list(results)[1:]:
        heads += [other.name, f"{other.name} ÷ this"]
    print(f"\n| Median | {' | '.join(heads)} |\n{'|---' * (len(heads) + 1)}|")
    for name in names:
        own, *others = (_median(runs, name) for runs in results.values())
        cells = [own]
        for other in others:
            cells += [other, other / own if own else math.nan]
        print(f"| {name} | {' | '.join(map(_cell, cells))} |")


def _median(runs, name):
    """Returns a figure's median, or NaN if any run did not get as far as that figure."""
    whole = all(name in run for run in runs)
    return statistics.median(run[name] for run in runs) if whole else math.nan


def _cell(value):
    if math.isnan(value):
        return "none"
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
