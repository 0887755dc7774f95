"""The house style of figures, and the one way in which a drawing becomes a `Chart`."""

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from reports.document import Chart

Painter = Callable[[Axes], object]

INK, MUTED, RULE = "#1c2733", "#5b6875", "#d9dfe5"
# Okabe & Ito's palette, which people with any common colour blindness can tell apart.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7a5195", "#8c6d31")
ALERT = "#d55e00"
FONTS = ("Liberation Sans", "Arial", "Helvetica", "DejaVu Sans")
WIDTH_IN = 6.7  # the text width of the PDF

_STYLE: Any = {
    "text.parse_math": False,  # a name such as $x$ is not a formula
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "wdn-compare",
    "font.family": "sans-serif",
    "font.sans-serif": FONTS,
    "font.size": 8.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "grid.color": "#e9edf1",
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def chart(
    name: str,
    caption: str,
    *painters: Painter,
    height_in: float = 3.2,
    columns: int = 2,
    widths: Sequence[float] | None = None,
    label: str = "",
    png: bool = False,
) -> Chart:
    """Draw one panel for each painter, in rows of `columns` panels, each row `height_in` high."""
    columns = min(columns, len(painters))
    rows = math.ceil(len(painters) / columns)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        # Text stays text in the SVG, so the viewer's fonts supply the letters that ours lack.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(WIDTH_IN, height_in * rows), layout="constrained")
        grid = figure.add_gridspec(rows, columns, width_ratios=widths)
        for place, paint in enumerate(painters):
            paint(figure.add_subplot(grid[place]))
        svg, picture = io.StringIO(), io.BytesIO()
        figure.savefig(svg, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
        if png:
            figure.savefig(picture, format="png", dpi=220)
    return Chart(
        name, caption, _NOT_IN_XML.sub("", svg.getvalue()), picture.getvalue() or None, label
    )


def shortened(name: str, length: int = 22) -> str:
    """A name cut in the middle, so that it cannot crowd a figure out."""
    half = length // 2
    return (
        name if len(name) <= length else f"{name[: half - 1]}\N{HORIZONTAL ELLIPSIS}{name[-half:]}"
    )
