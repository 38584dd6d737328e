"""What every study shows: progress, and a table and a file of plots."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ampyard.model.errors import InputError

PLOT_SUFFIXES = (".png", ".svg", ".pdf")

AsJson = Annotated[
    bool, typer.Option("--json", envvar="AMPYARD_JSON", help="Print one JSON object.")
]
Plot = Annotated[
    Path, typer.Option(envvar="AMPYARD_PLOT", help="Write the plots here, as PNG, SVG or PDF.")
]
Seed = Annotated[int, typer.Option(envvar="AMPYARD_SEED", min=0, help="Of the random draws.")]


def check_plot(path: Path) -> None:
    """Checks that a plot can be written, so that a bad path fails before the long work."""
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(PLOT_SUFFIXES)}")
    try:
        existed = os.path.lexists(path)
        path.open("ab").close()
        if not existed:
            path.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each step. Only a terminal shows the bar."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=total)
        yield lambda: bar.advance(task)


@contextmanager
def job_progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Shows a bar for `studies.parallel.all_cores`, whose total grows as a search goes on."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = label, bars.BarColumn(), bars.MofNCompleteColumn(), bars.SpinnerColumn()
    hidden = not console.is_terminal
    with bars.Progress(*columns, console=console, transient=True, disable=hidden) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Figures to the right, and a last column of remarks. No cell is cut or read as markup."""
    from rich.console import Console
    from rich.table import Table

    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right")
    table.add_column()
    for row in rows:
        table.add_row(*row)
    Console(width=250, markup=False, emoji=False).print(table)
