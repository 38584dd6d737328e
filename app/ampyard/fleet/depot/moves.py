"""Ways to change which bus has which jobs. A move gives some buses new runs."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import combinations, permutations

from ampyard.fleet.depot.network import Network, Run

Move = dict[int, Run]


def _joins(network: Network, head: Run, cut: int, tail: Run, resume: int) -> bool:
    return not cut or resume == len(tail) or network.follows(head[cut - 1], tail[resume])


def exchanges(network: Network, one: Run, other: Run) -> Iterator[tuple[Run, Run]]:
    """Yields the ways for two buses to swap all that they do between two moments, or after one."""
    cuts = [
        (p, q)
        for p in range(len(one) + 1)
        for q in range(
            bisect_left(other, one[p - 1]) if p else 0,
            1 + (bisect_left(other, one[p]) if p < len(one) else len(other)),
        )
        if _joins(network, one, p, other, q) and _joins(network, other, q, one, p)
    ]
    for (p, q), (r, s) in combinations(cuts, 2):
        yield one[:p] + other[q:s] + one[r:], other[:q] + one[p:r] + other[s:]


def insertions(network: Network, runs: Sequence[Run], job: int) -> Iterator[Move]:
    """Yields the ways to fit a job into a run, or between one run's start and another's rest."""
    cuts = [bisect_left(run, job) for run in runs]
    heads = [run[:cut] for run, cut in zip(runs, cuts, strict=True)]
    tails = [run[cut:] for run, cut in zip(runs, cuts, strict=True)]
    before = [not head or network.follows(head[-1], job) for head in heads]
    after = [not tail or network.follows(job, tail[0]) for tail in tails]
    for bus in range(len(runs)):
        if before[bus] and after[bus]:
            yield {bus: (*heads[bus], job, *tails[bus])}
    for a, b in permutations(range(len(runs)), 2):
        if before[a] and after[b] and _joins(network, runs[b], cuts[b], runs[a], cuts[a]):
            yield {a: (*heads[a], job, *tails[b]), b: heads[b] + tails[a]}


def removals(runs: Sequence[Run], buses: Sequence[int]) -> Iterator[Move]:
    for bus in buses:
        for place in range(len(runs[bus])):
            yield {bus: runs[bus][:place] + runs[bus][place + 1 :]}
