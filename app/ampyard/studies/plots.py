"""One look for every study's plots. Importing this loads matplotlib, so do it only on use."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ampyard.model.errors import InputError

BLUE, ORANGE, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
"""From Okabe and Ito's palette, which colour-blind readers can tell apart."""
INK, GREY = "#222222", "#999999"
"""For an optimum or a limit, and for a baseline."""

_STYLE = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, PURPLE]})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "font.size": 9,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    # Titles may hold a site's own words, in which a dollar sign is just that.
    "text.parse_math": False,
}


@contextmanager
def panels(rows: int, columns: int) -> Iterator[tuple[Figure, list[Axes]]]:
    """Gives a figure and its axes, row by row. The style holds for what is drawn in the block."""
    with style.context(_STYLE, after_reset=True):
        figure = Figure(figsize=(5.5 * columns, 3.6 * rows), layout="constrained")
        yield figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save(figure: Figure, path: Path) -> None:
    try:
        with style.context(_STYLE, after_reset=True):
            figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
