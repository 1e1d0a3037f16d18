"""Writing the report or the explorer: one HTML file each, which needs no network."""

import tempfile
from pathlib import Path
from typing import Literal

from simstudy.errors import require, writing
from simstudy.report import explorer
from simstudy.report.drawing import styled
from simstudy.report.sections import Report, title_of
from simstudy.results.results import Results, opened


def report(
    source: Results | str | Path,
    path: str | Path | None = None,
    *,
    level: float | None = None,
    figures: str | Path | None = None,
    figure_format: Literal["pdf", "png"] = "pdf",
    interactive: bool = False,
) -> Path:
    """Write the report of a store or of `Results`, by default to report.html in the store.

    Parameters
    ----------
    source : Results, str or Path
        The results, or their folder.
    path : str or Path, optional
        The HTML file to write.
    level : float, optional
        Another significance level.
    figures : str or Path, optional
        A folder in which each figure is also saved.
    figure_format : {"pdf", "png"}
        The format of those files.
    interactive : bool
        Write an explorer of all the cells instead, by default to explore.html. It needs the extra
        `explore`.

    Returns
    -------
    Path
        The report's file.

    Examples
    --------
    >>> import simstudy
    >>> results = simstudy.run(lambda rng: rng.random(), lambda p: p, replicates=20, n_jobs=1)
    >>> report(results, "uniform.html").name
    'uniform.html'
    """
    require(
        figure_format in ("pdf", "png"), f"Figures are saved as pdf or png, not {figure_format}."
    )
    results = opened(source, level)
    # A temporary store goes with its Results, so its report gets a folder that stays.
    lasting = (
        tempfile.mkdtemp(prefix="simstudy-report-") if results.is_temporary and not path else None
    )
    name = "explore.html" if interactive else "report.html"
    target = Path(path).expanduser() if path else Path(lasting or results.path, name)
    require(not (interactive and figures), "An interactive report saves no figures. Leave one out.")
    folder = Path(figures).expanduser() if figures else None
    with writing(target), styled():
        if interactive:
            page = explorer.html(results, title_of(results))
        else:
            page = Report(results, folder, figure_format).html()
        target.write_text(page, encoding="utf-8", errors="replace")
    return target
