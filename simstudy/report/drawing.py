"""What all figures share: colours that colour-blind readers can tell apart, panels and names."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib.text import Text

from simstudy.results import text
from simstudy.results.text import one_line

# Okabe and Ito's palette with grey in place of yellow, and then four of Paul Tol's muted colours. No
# twelve colours are distinct to everyone, so each also has its own marker, and the last four are dashed.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9", "#777777"),
    *("#332288", "#882255", "#999933", "#44AA99"),
)
MARKERS = "os^DvPX*<>hp"
DASHES = ("-",) * 8 + ("--",) * 4
NOMINAL: dict[str, Any] = {
    "color": "0.3",
    "linestyle": ":",
    "linewidth": 1.1,
}  # the line to compare with
MOST_PANELS = 12
LOST = "† or a hollow point: some replicates failed or are undefined, and are left out."
STYLE = {
    "text.parse_math": False,  # a user's $ is a dollar sign
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "simstudy",
}


class Figure(matplotlib.figure.Figure):
    """One that a notebook shows, although pyplot has not been used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


Figures = Iterator[tuple[str, Figure]]  # each with its title


def panels(
    count: int, width: float, height: float, *, share: bool = True, across: int = 3
) -> tuple[Figure, list[Any]]:
    """A figure of so many panels, each of this size in inches."""
    across = 2 if count == 4 and across == 3 else min(count, across)
    down = -(-count // across)
    figure = Figure((across * width, down * height), layout="constrained")
    grid = list(figure.subplots(down, across, sharey=share, squeeze=False).flat)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def pages(
    title: str, items: Sequence[Any], most: int = MOST_PANELS
) -> Iterator[tuple[str, Sequence[Any]]]:
    """The items in groups that each fit one figure, with titles that number them."""
    count = -(-len(items) // most)
    for number in range(count):
        own = f"{title} ({number + 1} of {count})" if count > 1 else title
        yield own, items[number * most : (number + 1) * most]


def legend_below(figure: Figure, handles: dict[str, Any]) -> None:
    """With as many columns as fit. The figure grows by its height."""
    fitting = int(figure.get_figwidth() * 13 // (8 + max(map(len, handles))))
    across = max(1, min(len(handles), fitting))
    legend = figure.legend(
        handles.values(), [" "] * len(handles), loc="outside lower center", ncols=across
    )
    for label, name in zip(legend.get_texts(), handles, strict=True):
        label.set_text(name)  # afterwards, since matplotlib hides a name that starts with _
    figure.set_figheight(figure.get_figheight() + 0.2 * (len(handles) // across))


def headnote(figure: Figure, sentences: Sequence[str]) -> None:
    """Write across the top of a figure, which grows by that much. Its bottom may hold a legend."""
    width = int(figure.get_figwidth() * 15)  # characters
    lines = [line for each in sentences for line in textwrap.wrap(one_line(each), width)]
    if earlier := figure.get_suptitle():
        lines.insert(0, earlier)
    figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=8, color="0.25")
    figure.set_figheight(figure.get_figheight() + 0.14 * len(lines))


def mark_short(axes: Any, values: pd.Series, index: int) -> None:
    """Make these points of a line hollow, since they leave out some replicates."""
    if len(values):
        style = {"marker": MARKERS[index], "edgecolors": COLOURS[index], "zorder": 3}
        axes.scatter(values.index, values, 36, "white", **style)


def note_gaps(figure: Figure, has_short: bool, has_gaps: bool) -> None:
    """Say what hollow points and gaps mean."""
    lines = [LOST] * int(has_short)
    lines += ["A gap is a cell without a result, as where every replicate failed."] * int(has_gaps)
    if lines:
        headnote(figure, lines)


def span_of(*values: Any) -> tuple[float, float]:
    """Limits for an axis that holds all these numbers. The pages of one figure share them."""
    numbers = np.concatenate([np.ravel(np.asarray(each, float)) for each in values])
    numbers = numbers[np.isfinite(numbers)]
    low, high = (numbers.min(), numbers.max()) if len(numbers) else (0.0, 1.0)
    margin = 0.05 * ((high - low) or abs(high) or 1)
    return float(low - margin), float(high + margin)


def span_of_cells(cells: pd.DataFrame) -> tuple[float, float]:
    """`span_of` some estimates, their intervals and their nominal values."""
    return span_of(cells[["estimate", "ci_low", "ci_high", "nominal"]])


def lay_out(figure: Figure) -> None:
    """Place a figure's panels once. Saving would do that anew, and draw it twice for it."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)


def fitted(name: str, width: int) -> str:
    """A name on at most two lines of this width."""
    return "\n".join(textwrap.wrap(one_line(name), width, max_lines=2, placeholder="…"))


def names_of(rows: pd.DataFrame, columns: Sequence[str], width: int = 48) -> list[str]:
    """What these columns say of each row, such as "fd, harmonics=2". Distinct rows stay distinct."""
    short = text.short_names(columns)
    # A long name gives way, so that the values stay.
    if sum(len(name) + 6 for name in short.values()) > width:
        clipped = {c: n if len(n) <= 14 else f"{n[:7]}…{n[-6:]}" for c, n in short.items()}
        short = clipped if len(set(clipped.values())) == len(short) else short
    parts = [
        [f"{short[c]}={v}" if "." in c and v else v for v in map(text.show, rows[c])]
        for c in columns
    ]
    whole = [", ".join(filter(None, row)) for row in zip(*parts, strict=True)] or [""] * len(rows)
    names = {name: fitted(name, width) for name in whole}
    if len(set(names.values())) < len(names):
        names = {name: f"{cut} #{number}" for number, (name, cut) in enumerate(names.items(), 1)}
    return [names[name] for name in whole]


def side_names(rows: pd.DataFrame, side: str, width: int = 48) -> list[str]:
    """The name of each row's generator or test, with the parameters that tell it from the others."""
    label = "scenario" if side == "generator" else "method"
    columns = [column for column in text.varying(rows) if column.startswith(side)]
    if len(columns) > 4:  # too many to list: keep those that are set, and not shared with relatives
        rows, columns = rows.copy(), [side, *(c for c in rows.columns if c.startswith(f"{side}."))]
        alone = rows.groupby(side)[label].transform("nunique") == 1
        for column in columns[1:]:
            is_set = rows[label].str.contains(rf"[( ]{column.partition('.')[2]}=")
            varies = rows.groupby(side)[column].transform("nunique", dropna=False) > 1
            rows[column] = rows[column].astype(object).where(is_set & (varies | alone))
    names = names_of(rows, columns or [label], width)
    return names if len(set(names)) == rows[label].nunique() else names_of(rows, [label], width)


@contextmanager
def styled() -> Iterator[None]:
    """For drawing and saving. A glyph that the font lacks is drawn as a box, without a warning."""
    with (
        matplotlib.rc_context(STYLE),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        yield


def drawn(figure: Figure) -> Figure:
    """Finish a figure within `styled`. Ticks are made on first use, and would get the caller's style."""
    figure.draw_without_rendering()
    for words in figure.findobj(Text):
        words.set_parse_math(False)
    return figure
