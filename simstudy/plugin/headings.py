"""The names that R, broom, statsmodels and lifelines give to the parts of an estimate."""

import re

# By field, the usual headings in lower case, with nothing but their letters and digits.
HEADINGS = {
    "term": ("term", "variable", "covariate", "estimand", "name"),
    "value": ("estimate", "est", "coef", "coefficient", "value", "params", "parameter"),
    "se": ("se", "stderror", "stderr", "standarderror", "secoef", "bse", "robustse"),
    "low": ("low", "lower", "conflow", "cilow", "cilower", "lowerci", "lwr", "lcl", "lowercl"),
    "high": ("high", "upper", "confhigh", "cihigh", "ciupper", "upperci", "upr", "ucl", "uppercl"),
    "pvalue": ("pvalue", "pvalues", "pval", "p", "pt", "pz", "prt", "prz"),
    "df": ("df",),
    "null": ("null", "nullvalue", "cmpto"),
    "confidence": ("confidence", "conflevel"),
    "converged": ("converged",),
}
_FIELD_OF = {heading: field for field, headings in HEADINGS.items() for heading in headings}
LIKE_A_LIMIT = re.compile(r"low|upp|high|conf|^ci|^[lu][bl]$", re.IGNORECASE)


def meaning_of(heading: object) -> tuple[str | None, float | None]:
    """The field that a heading names, and the confidence that it states."""
    text = str(heading).strip().lower()
    if found := re.fullmatch(r"coef (lower|upper) ([\d.]+)%", text):
        return _FIELD_OF[found[1]], float(found[2]) / 100
    if found := re.fullmatch(r"\[(0\.\d+)|(0\.\d+)\]|([\d.]+) ?%", text):  # [0.025, or 2.5 %
        tail = float(found[3]) / 100 if found[3] else float(found[1] or found[2])
        if tail != 0.5:
            return "low" if tail < 0.5 else "high", round(abs(1 - 2 * tail), 10)
    return _FIELD_OF.get(re.sub(r"[^a-z0-9]", "", text)), None
