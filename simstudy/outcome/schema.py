"""The columns of a stored replicate, and the store format in which each of them first stood."""

import enum

import pyarrow as pa

FORMAT = 3

# The fields of one estimand, after its name.
ESTIMATE_FIELDS: dict[str, tuple[pa.DataType, int]] = {
    "value": (pa.float64(), 1),
    "se": (pa.float64(), 1),
    "low": (pa.float64(), 1),
    "high": (pa.float64(), 1),
    "pvalue": (pa.float64(), 2),
    "df": (pa.float64(), 2),
    "truth": (pa.float64(), 2),
    "null": (pa.float64(), 3),
    "confidence": (pa.float64(), 3),
    "converged": (pa.bool_(), 3),
    # Each of several tests from one call is also an entry. It has these, and a p-value.
    "statistic": (pa.float64(), 3),
    "rejected": (pa.bool_(), 3),
}
TEST_FIELDS = ("statistic", "pvalue", "rejected")
FIELDS = tuple(name for name in ESTIMATE_FIELDS if name not in ("statistic", "rejected"))


class Failure(enum.StrEnum):
    """Why a replicate has no result. The column `error` says it in words."""

    ERROR = "error"  # the method raised, or returned something impossible
    GENERATOR = "generator"  # the generator raised
    UNDEFINED = "undefined"  # it returned NaN
    SKIP = "skip"
    TIMEOUT = "timeout"
    DIED = "died"  # it ended its worker


def schema_of(version: int) -> pa.Schema:
    """The schema of a store of this format."""
    fields = [(name, kind) for name, (kind, since) in ESTIMATE_FIELDS.items() if since <= version]
    columns = {
        "scenario": (pa.string(), 1),
        "method": (pa.string(), 1),
        "replicate": (pa.int64(), 1),
        "statistic": (pa.float64(), 1),
        "pvalue": (pa.float64(), 1),
        "error": (pa.string(), 1),
        "warnings": (pa.string(), 1),
        "details": (pa.string(), 1),
        "estimates": (pa.list_(pa.struct([("estimand", pa.string()), *fields])), 1),
        "failure": (pa.string(), 3),
        "rejected": (pa.bool_(), 3),
        "seconds": (pa.float64(), 3),
    }
    return pa.schema([(name, kind) for name, (kind, since) in columns.items() if since <= version])


SCHEMA = schema_of(FORMAT)
ROW_SCHEMA = pa.schema(list(SCHEMA)[2:])  # of one cell, without its labels
