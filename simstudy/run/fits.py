"""Fitted models, known by what they offer. None of their libraries is imported."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import listing
from simstudy.plugin.contract import Estimate, Estimates
from simstudy.plugin.headings import meaning_of
from simstudy.run import terms
from simstudy.run.terms import Unreadable
from simstudy.study.estimands import UNNAMED, element_names

CONFIDENCE = 0.95


def from_fit(
    fit: Any,
    *wanted: str | Sequence[str] | Mapping[str, str],
    confidence: float | None = None,
    variances: bool = False,
) -> Estimates:
    """Some terms of a fitted model, or of a table of terms.

    A method may also return the fit itself, and then has an estimand for each term. With just one
    term, it is also a test of that term.

    Parameters
    ----------
    fit : object
        From statsmodels, lifelines, scikit-learn or the like; or a DataFrame with a row for each term.
        Of a mixed model, the fixed effects are taken.
    *wanted : str, list or mapping
        The terms to keep; by default all. A mapping such as {"effect": "arm[T.b]"} renames them.
    confidence : float, optional
        That of the limits for which the fit is asked; by default 0.95.
    variances : bool
        Also take a mixed model's variance components, such as "Group Var", and "Residual Var". They
        have no SE. Naming one among the wanted terms takes it too.

    Returns
    -------
    Estimates
        With the fit's own SEs, limits, p-values and convergence.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"term": ["age", "trt"], "estimate": [0.1, 2.0], "std.error": [1, 0.5]})
    >>> float(from_fit(table, "trt").estimates["trt"].se)
    0.5
    """
    if confidence is not None and not 0 < confidence < 1:
        raise Unreadable(
            f"confidence must lie between 0 and 1, not {confidence}. For 95% write 0.95"
        )
    found = terms_of(fit, confidence)
    if found is None:
        raise Unreadable(
            f"{type(fit).__name__} is no fit or table of terms that simstudy knows. Has the model "
            "been fitted? Otherwise return a simstudy.Estimate"
        )
    names: dict[str, str] = {}
    fixed, components = list(found), _variance_components(fit)
    if variances and not components:
        raise Unreadable(
            f"{type(fit).__name__} is no mixed model of statsmodels. Leave out `variances`"
        )
    found = components | found
    for each in (*(wanted or [fixed]), list(components) if variances else []):
        if isinstance(each, Mapping):
            names |= each
        else:
            names |= {name: name for name in ([each] if isinstance(each, str) else each)}
    if missing := [term for term in names.values() if term not in found]:
        raise Unreadable(f"the fit has no term {missing[0]}. It has {listing(list(found), 12)}")
    return Estimates({name: found[term] for name, term in names.items()})


def terms_of(fit: Any, confidence: float | None = None) -> dict[str, Estimate] | None:
    """An estimate for each term, or None if this is neither a fit nor a table of terms."""
    if hasattr(fit, "iloc"):
        return _of_table(fit, confidence)
    if hasattr(fit, "params") and any(hasattr(fit, name) for name in ("model", "bse", "conf_int")):
        return _of_statsmodels(fit, confidence or CONFIDENCE)
    if hasattr(getattr(fit, "summary", None), "iloc"):  # as in lifelines
        return _of_table(fit.summary, confidence)
    if hasattr(fit, "coef_"):  # as in scikit-learn
        values = np.ravel(fit.coef_) if np.ndim(fit.coef_) < 2 or len(fit.coef_) == 1 else fit.coef_
        names = element_names(UNNAMED, values)
        if np.ndim(values) == 1:
            names = list(getattr(fit, "feature_names_in_", names))
        return terms.from_table({"estimate": np.ravel(values)}, names)
    return None


def _of_table(table: Any, confidence: float | None) -> dict[str, Estimate] | None:
    if table.ndim != 2 or not terms.is_table_of_terms(table.columns):
        return None
    columns = dict(table.items())
    if confidence is not None:
        stated = {meaning_of(heading)[1] for heading in columns} - {None}
        if stated - {confidence}:
            raise Unreadable(
                f"these limits have another confidence than {confidence}. Set it where they are made"
            )
        columns["confidence"] = np.full(len(table), confidence)
    return terms.from_table(columns, None if table.index.dtype.kind in "iu" else table.index)


def _of_statsmodels(fit: Any, confidence: float) -> dict[str, Estimate]:
    if np.ndim(fit.params) != 1:
        raise Unreadable(
            "the fit has a matrix of coefficients. Return one equation's, as a simstudy.Estimate"
        )
    # A mixed model's variances follow its fixed effects, but on another scale than its summary shows.
    count = len(getattr(fit, "fe_params", fit.params))
    columns = {"estimate": fit.params}
    for heading, names in {"se": ("bse", "std_errors"), "pvalue": ("pvalues",)}.items():
        for name in names:
            if (values := _offered(fit, name)) is not None:
                columns.setdefault(heading, values)
    if "se" in columns and hasattr(fit, "conf_int"):
        if "level" in inspect.signature(fit.conf_int).parameters:
            limits = fit.conf_int(level=confidence)
        else:
            limits = fit.conf_int(alpha=round(1 - confidence, 12))
        columns["low"], columns["high"] = np.asarray(limits, float).T
        columns["confidence"] = np.full(count, confidence)
    if getattr(fit, "use_t", False):
        columns["df"] = np.full(count, getattr(fit, "df_resid_inference", fit.df_resid))
    if (converged := _has_converged(fit)) is not None:
        columns["converged"] = np.full(count, float(converged))
    columns = {heading: np.asarray(values, float)[:count] for heading, values in columns.items()}
    return terms.from_table(columns, _names_in(fit)[:count])


def _variance_components(fit: Any) -> dict[str, Estimate]:
    """Those of a mixed model, as its summary shows them. Its parameters are in units of the residual's."""
    if not hasattr(fit, "fe_params") or not hasattr(fit, "scale"):
        return {}
    count, converged = len(fit.fe_params), _has_converged(fit)
    values = [*np.asarray(fit.params)[count:] * fit.scale, fit.scale]
    names = [*fit.model.data.param_names[count:], "Residual Var"]
    return {
        name: Estimate(value, converged=converged)
        for name, value in zip(names, values, strict=True)
    }


def _offered(fit: Any, name: str) -> Any:
    """An attribute that a penalised fit, say, lacks."""
    try:
        return getattr(fit, name, None)
    except NotImplementedError:
        return None


def _has_converged(fit: Any) -> bool | None:
    flag = getattr(fit, "converged", None)
    if flag is None:
        flag = (getattr(fit, "mle_retvals", None) or {}).get("converged")
    return None if flag is None else bool(flag)


def _names_in(fit: Any) -> list[str]:
    if not hasattr(fit.params, "iloc"):
        model = getattr(fit, "model", None)
        of_data = getattr(getattr(model, "data", None), "param_names", None)
        for names in (getattr(model, "exog_names", None), of_data):
            if names is not None and len(names) == len(getattr(fit, "fe_params", fit.params)):
                return list(names)
    return element_names(UNNAMED, fit.params)
