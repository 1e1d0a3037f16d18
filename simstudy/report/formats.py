"""A table of text as a terminal, Markdown, CSV, LaTeX or HTML shows it. Users' text stays text."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pylatexenc.latexencode import RULE_DICT, UnicodeToLatexConversionRule, UnicodeToLatexEncoder

from simstudy.results.text import one_line, ruled

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
# Where pylatexenc's spelling needs a package, or would be taken for an argument of \\\\.
_LATEX = {
    '"': r"\texttt{\char34}",
    "|": "$|$",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "↑": r"\rlap{$^\uparrow$}",
    "↓": r"\rlap{$^\downarrow$}",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
    "`": r"\textasciigrave{}",
    "−": "$-$",
}
_TO_LATEX = UnicodeToLatexEncoder(
    conversion_rules=[
        UnicodeToLatexConversionRule(RULE_DICT, {ord(k): v for k, v in _LATEX.items()}),
        "defaults",
    ],
    replacement_latex_protection="braces-after-macro",
    unknown_char_warning=False,
)


@dataclass(frozen=True)
class Sheet:
    """Rows under one or more lines of headings. The first `labels` columns say what a row is.

    `notes` describe the table. `alerts` explain its marks, and no format may hide them.
    """

    headings: Sequence[Sequence[str]]
    rows: Sequence[Sequence[str]]
    labels: int
    notes: Sequence[str] = ()
    alerts: Sequence[str] = ()

    @property
    def remarks(self) -> list[str]:
        """The notes, and then the alerts."""
        return [*self.notes, *self.alerts]

    @property
    def one_heading(self) -> list[str]:
        """The lines of headings joined."""
        return [", ".join(filter(None, parts)) for parts in zip(*self.headings, strict=True)]


def as_text(sheet: Sheet) -> str:
    """For a terminal."""
    lines = [*sheet.headings, *sheet.rows]
    body = ruled(lines, len(sheet.headings), [True] * len(lines[0]))
    return "\n".join([body, "", *map(one_line, sheet.remarks)]) if sheet.remarks else body


def markdown(text: str) -> str:
    """Text in which Markdown finds nothing to act on. An underscore within a word is safe."""
    return re.sub(r"([\\`*\[\]<>|&~$#!]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", one_line(text))


def paragraph(text: str) -> str:
    """`markdown` for the start of a line, where "1. " or "- " would open a list."""
    text = re.sub(r"^(\d+)([.)])(?=\s|$)", r"\1\\\2", markdown(text).lstrip())
    return re.sub(r"^([-+](?=\s|$)|-(?=[- ]*$)|=)", r"\\\1", text)


def as_markdown(sheet: Sheet) -> str:
    """A pipe table."""
    heading, *rows = (
        f"| {' | '.join(map(markdown, row))} |" for row in (sheet.one_heading, *sheet.rows)
    )
    rule = "|" + "---|" * sheet.labels + "---:|" * (len(sheet.one_heading) - sheet.labels)
    return "\n".join([heading, rule, *rows, *(f"\n{paragraph(note)}" for note in sheet.remarks)])


def as_csv(sheet: Sheet) -> str:
    """With an apostrophe before any text that a spreadsheet would take for a formula."""

    def inert(cell: str) -> str:
        return (
            f"'{cell}"
            if re.match(r"\s*[-=+@]|[\t\r]", cell) and not re.fullmatch(_NUMBER, cell)
            else cell
        )

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(
        [inert(one_line(c)) for c in row] for row in (sheet.one_heading, *sheet.rows)
    )
    return buffer.getvalue().removesuffix("\n")


def latex(text: str) -> str:
    """Text as LaTeX prints it, with a true minus before a number."""
    text = re.sub(r"(?<![\w-])-(?=[\d.])", "−", one_line(text))
    return str(_TO_LATEX.unicode_to_latex(text)).replace("--", "-{}-")


def _spanned(sheet: Sheet, line: int) -> str:
    """A line of headings, in which neighbours that share all their headings so far are one."""
    cells, rules = [latex(cell) for cell in sheet.headings[line][: sheet.labels]], ""
    start = sheet.labels + 1
    paths = list(zip(*sheet.headings[: line + 1], strict=True))[sheet.labels :]
    for path, group in itertools.groupby(paths):
        span = len(list(group))
        cells.append(f"\\multicolumn{{{span}}}{{c}}{{{latex(path[-1])}}}")
        if span > 1 and path[-1]:
            rules += f"\\cmidrule(lr){{{start}-{start + span - 1}}}"
        start += span
    return " & ".join(cells) + r" \\" + rules


def as_latex(sheet: Sheet) -> str:
    """A tabular for the package booktabs, with the notes as comments and the alerts below it."""
    headings = [_spanned(sheet, line) for line in range(len(sheet.headings))]
    rows = [" & ".join(map(latex, row)) + r" \\" for row in sheet.rows]
    columns = "l" * sheet.labels + "r" * (len(sheet.one_heading) - sheet.labels)
    body = [
        f"\\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        *headings,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
    ]
    alerts = [f"\\par{{\\footnotesize {latex(alert)}\\par}}" for alert in sheet.alerts]
    return "\n".join([*(f"% {one_line(note)}" for note in sheet.notes), *body, *alerts])


FORMATS: dict[str, Callable[[Sheet], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "csv": as_csv,
    "latex": as_latex,
}
