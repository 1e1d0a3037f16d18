"""The response and regressors that a formula makes of a table."""

import re
import warnings
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from simstudy import UsageError
from simstudy.toolkit import listing, require
from simstudy_areal.numerics.model import independent_columns
from simstudy_spatial.io import columns


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


def _variables(frame: Any, formula: str, labels: np.ndarray) -> pd.DataFrame:
    """The columns that the formula uses, under the names that it gives them."""
    require(
        formula.count("~") == 1 and not formula.strip().startswith("~"),
        f"Write the formula as 'RESPONSE ~ REGRESSORS', not '{formula}'.",
    )
    require(
        not re.search(r"[~+(]\s*\.\s*([-+)]|$)", formula),
        f"The dot in '{formula}' would take ids and coordinates as regressors too. Name each regressor.",
    )
    require(
        not re.search(r"\boffset\s*\(", formula),
        "An offset is not supported, since the model is not one of counts. Test the rate, as in "
        "'I(cases / people) ~ 1'.",
    )
    try:
        names = sorted(map(str, formulaic.Formula(formula).required_variables))
    except Exception as error:
        raise UsageError(f"Cannot read the formula '{formula}': {_first_line(error)}") from error
    # formulaic leaves out what stands inside poly() and the like, and a column named as a function is.
    words = re.findall(r"`([^`]+)`|(?<![\w.'\"])([^\W\d]\w*)\b(?!\s*(?:\(|=[^=]|\.\w))", formula)
    used = {
        word for pair in words for word in pair if word and columns.find(frame, word) is not None
    }
    table = {}
    for name in sorted({*names, *used}):
        column = columns.named(frame, name)
        # A column of numbers with one stray word must not quietly become a factor.
        factor = re.search(rf"\bC\(\s*`?{re.escape(name)}\b", formula) or not columns.is_numeric(
            frame[column]
        )
        table[name] = frame[column].to_numpy() if factor else columns.numbers(frame, column, labels)
    return pd.DataFrame(table)


def numeric_variables(frame: Any, formula: str, labels: np.ndarray) -> dict[str, np.ndarray]:
    """The formula's columns of numbers, but for those that it takes as categories."""
    table = _variables(frame, formula, labels)
    return {
        name: values.to_numpy()
        for name, values in table.items()
        if values.dtype.kind == "f" and not re.search(rf"\bC\(\s*`?{re.escape(name)}\b", formula)
    }


def gaps(frame: Any, formula: str, labels: np.ndarray) -> dict[str, np.ndarray]:
    """For each column that the formula uses, the rows in which it is missing."""
    return {
        str(name): values.isna().to_numpy()
        for name, values in _variables(frame, formula, labels).items()
    }


def evaluate(
    frame: Any, formula: str, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """y, X and the names of X's columns."""
    table = _variables(frame, formula, labels)
    try:
        with warnings.catch_warnings(action="ignore"):  # such as of log(0), which is refused below
            left, right = formulaic.model_matrix(formula, table, na_action="ignore", context={})
    except Exception as error:
        raise UsageError(
            f"Cannot evaluate the formula '{formula}': {_first_line(error)}"
        ) from error
    require(
        left.shape[1] == 1,
        f"The response must be one column of numbers, not {listing(list(left.columns), 3)}.",
    )
    for name, values in [*left.items(), *right.items()]:
        bad = ~np.isfinite(values.to_numpy(float))
        require(
            not bad.any(),
            f"{name} is not a finite number for {listing(list(labels[bad]))}. Change the formula, "
            "or those values.",
        )
    x, names = right.to_numpy(float), tuple(map(str, right.columns))
    require(
        len(names) < len(x) - 2,
        f"The formula makes {len(names)} regressors for {len(x)} rows. Is one of its columns an "
        "id or a name?",
    )
    kept = independent_columns(x)
    if dependent := set(range(len(names))) - set(kept):
        column = min(dependent)
        shares = np.abs(np.linalg.lstsq(x[:, :column], x[:, column])[0]) * np.linalg.norm(
            x[:, :column], axis=0
        )
        others = [names[i] for i in np.flatnonzero(shares > 1e-6 * np.linalg.norm(x[:, column]))]
        cause = f"a combination of {listing(others)}" if others else "zero in every row"
        raise UsageError(
            f"The regressors are collinear: {names[column]} is {cause}. Take it out of the formula."
        )
    return left.to_numpy(float)[:, 0], x, names
