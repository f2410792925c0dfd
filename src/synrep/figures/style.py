"""What all figures share: one colour and marker for each method, the page, and saving."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from synrep.files import whole_file

WIDTH = 7.5  # inches
MONTE_CARLO_Z = 1.96

# Okabe and Ito's colours. Markers differ too, so that a grey print can be read. A variant of a
# method is hollow, in that method's colour.
_BLUE, _VERMILION = "#0072B2", "#D55E00"
_METHODS = {
    "Direct": ("#777777", "X"),
    "HT": ("#000000", "*"),
    "SRSsyn": ("#999933", "P"),
    "Pseudo-Pop": ("#56B4E9", "^"),
    "Pseudo-SRS": ("#009E73", "v"),
    "SynRep-R": (_BLUE, "o"),
    "SynRep-1": (_VERMILION, "s"),
    "Wtreg": ("#E69F00", "D"),
    "Wtreg-Boot": ("#CC79A7", "p"),
    "SynRep-R-alt": (_BLUE, "h"),
    "SynRep-R-post": (_BLUE, "<"),
    "SynRep-1-post": (_VERMILION, ">"),
    "SynRep-R-smooth": (_BLUE, "D"),
    "SynRep-1-smooth": (_VERMILION, "d"),
    "SynRep-R-unclustered": (_BLUE, "o"),
    "SynRep-1-unclustered": (_VERMILION, "s"),
}
_CUSTOM = [("#882255", "H"), ("#332288", "d"), ("#44AA99", "<"), ("#117733", ">"), ("#AA4499", "8")]

ESTIMAND_NAMES = {"mean_y1": "Mean of y1", "mean_y2": "Mean of y2", "beta": "Slope"}

matplotlib.rcParams.update(
    {
        "font.size": 8,
        "axes.titlesize": 8.5,
        "axes.titlelocation": "left",
        "axes.titleweight": "bold",
        "axes.titley": 1.0,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "grid.color": "#e6e6e6",
        "text.parse_math": False,  # File names may hold a $.
        "pdf.fonttype": 42,
    }
)


def look(method: str, methods: Sequence[str]) -> dict[str, Any]:
    if method in _METHODS:
        color, marker = _METHODS[method]
    else:
        position = [each for each in methods if each not in _METHODS].index(method)
        color, marker = _CUSTOM[position % len(_CUSTOM)]
    is_variant = method.startswith(("SynRep-R-", "SynRep-1-"))
    return {
        "color": color,
        "marker": marker,
        # SynRep-R-alt falls on SynRep-R, so it is a ring around it.
        "markersize": {"*": 6.5, "h": 9}.get(marker, 4),
        "markerfacecolor": "none" if marker == "h" else "white" if is_variant else color,
        "linestyle": "none",
    }


def page(
    title: str,
    note: str,
    shape: tuple[int, int],
    height: float,
    methods: Sequence[str] = (),
    **margins: float,
) -> tuple[Figure, np.ndarray]:
    """A titled grid of panels, with the methods' legend above and the note below.

    Margins are fixed, because a layout engine would draw each figure twice more.
    """
    figure = Figure(figsize=(WIDTH, height))
    columns = 7 if sum(map(len, methods)) <= 60 and len(methods) <= 7 else 4
    legend_rows = -(-len(methods) // columns)
    note_lines = note.count("\n") + 1
    layout = {
        "left": 0.075,
        "right": 0.985,
        "top": 1 - (0.65 + 0.19 * legend_rows) / height,
        "bottom": (0.5 + 0.13 * note_lines) / height,
        "wspace": 0.22,
        "hspace": 0.38,
    }
    axes = figure.subplots(*shape, squeeze=False, gridspec_kw=layout | margins)
    figure.text(0.012, 1 - 0.12 / height, title, fontsize=10.5, fontweight="bold", va="top")
    figure.text(0.012, 0.08 / height, note, fontsize=7, color="#444444", va="bottom")
    if methods:
        figure.legend(
            [Line2D([], [], **look(method, methods)) for method in methods],
            methods,
            loc="upper left",
            bbox_to_anchor=(0, 1 - 0.28 / height),
            ncols=columns,
            frameon=False,
            labelspacing=0.6,
            handletextpad=0.2,
            columnspacing=1.2,
        )
    return figure, axes


def reference_line(axes: Axes, value: float) -> None:
    axes.axhline(value, color="#555555", linewidth=0.7, linestyle=(0, (4, 3)), zorder=1)


def save(figure: Figure, name: str, outputs: Iterable[Path]) -> None:
    """Without dates or versions, so that the same results give the same bytes."""
    metadata: dict[str, Any] = {"png": {"Software": None}, "pdf": {"CreationDate": None}}
    for path in outputs:
        if path.stem == name:
            kind = path.suffix[1:]
            with whole_file(path) as stream:
                figure.savefig(stream, format=kind, dpi=200, metadata=metadata[kind])
