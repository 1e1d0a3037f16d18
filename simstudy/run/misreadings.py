"""Return values that were probably meant as something else, and what to tell their author."""

from collections.abc import Iterable

from simstudy.errors import listing
from simstudy.plugin.headings import meaning_of
from simstudy.study.estimands import UNNAMED, UNNAMED_VECTOR, vector_of

# With fewer p-values, those of a discrete test may well all be 1.
FEWEST_PVALUES = 20
DECISIONS = (
    "Every p-value of {} is 0 or 1. If those are decisions, as int(p < 0.05) is one, its rates would "
    "be reversed: return the p-value, or a bool. If they are p-values, return "
    "simstudy.Result(pvalue=…)."
)


def of_metrics(method: str, metrics: Iterable[str]) -> str | None:
    """A message if metrics have names such as `se` and `pvalue`, which are those of one estimate."""
    fields = {meaning_of(name)[0]: name for name in metrics}
    has_error = "se" in fields or {"low", "high"} <= fields.keys()
    is_pvalue = fields.get("pvalue", "p") not in ("p", "pt", "pz")  # those may well be shares
    if not is_pvalue and not (has_error and "value" in fields):
        return None
    names = [name for field, name in fields.items() if field not in (None, "term")]
    return (
        f"{method} returns {listing(names)} as metrics, which are only averaged. For coverage or a "
        "rejection rate, return simstudy.Estimate(value, se, pvalue=…) or a simstudy.Result. If "
        f"averages are meant, choose other names, such as mean_{names[-1]}."
    )


def of_truth(method: str, estimands: list[str], truths: list[str]) -> str:
    """Why a method with these estimands, or with none, finds no truth among these."""
    if not estimands:
        return (
            f"A truth is given, but what {method} returns is read as a p-value. If it is an estimate, "
            "return simstudy.Estimate(value). Otherwise leave the truth out."
        )
    if estimands == [UNNAMED]:
        return (
            f"The estimate of {method} has no name, and the truths of {listing(truths, 4)} all fit it, so "
            f'none is used. Return it as {{"{truths[0]}": estimate}}.'
        )
    is_unnamed = all(name == UNNAMED or vector_of(name) == UNNAMED_VECTOR for name in truths)
    unused = "a truth without names" if is_unnamed else f"the truth of {listing(truths, 4)}"
    return (
        f"{method} estimates {listing(estimands, 4)}, so {unused} is not used. Give "
        f'truths by these names, as in truth={{"{estimands[0]}": …}}.'
    )
