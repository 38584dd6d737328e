"""A study's result as one HTML file that loads nothing. Importing this loads matplotlib.

A page is a template in `templates/` that extends `frame.html`.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ampyard.studies.plots import panels


def render(template: str, **values: object) -> str:
    """Fills a page's template. Every value is escaped, except what `inline` made."""
    pages = Environment(
        loader=PackageLoader("ampyard.studies"),
        autoescape=True,
        undefined=StrictUndefined,
    )
    pages.filters |= {"number": number, "percent": lambda share: f"{share:z.1%}"}
    html = pages.get_template(template).render(version=version("ampyard"), **values)
    # A file's name may hold bytes that are not text.
    return html.encode(errors="replace").decode()


def number(value: float, decimals: int = 0) -> str:
    return f"{value:z,.{decimals}f}"


@contextmanager
def chart() -> Iterator[Axes]:
    """Gives the axes of a chart that can be read on a phone. Two fit side by side on paper."""
    with panels(1, 1) as (figure, [axes]):
        figure.set_size_inches(4.4, 2.9)
        yield axes


def inline(axes: Axes) -> Markup:
    """Returns the chart as an `<svg>` element. Call it within the block of `chart`."""
    figure, text = axes.get_figure(), io.StringIO()
    assert isinstance(figure, Figure)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "ampyard"}):
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    svg = text.getvalue()
    # Namespaces are not needed within HTML, and the groups' ids would recur in every chart.
    svg = re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", svg[svg.index("<svg") :])
    return Markup(svg)
