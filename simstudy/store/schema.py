"""The columns of a stored replicate."""

import enum

import pyarrow as pa

FORMAT = 3

# The fields of one estimand, after its name.
ESTIMATE_FIELDS: dict[str, pa.DataType] = {
    "value": pa.float64(),
    "se": pa.float64(),
    "low": pa.float64(),
    "high": pa.float64(),
    "pvalue": pa.float64(),
    "df": pa.float64(),
    "truth": pa.float64(),
    "null": pa.float64(),
    "confidence": pa.float64(),
    "converged": pa.bool_(),
    # Each of several tests from one call is also an entry. It has these, and a p-value.
    "statistic": pa.float64(),
    "rejected": pa.bool_(),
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


SCHEMA = pa.schema(
    {
        "scenario": pa.string(),
        "method": pa.string(),
        "replicate": pa.int64(),
        "statistic": pa.float64(),
        "pvalue": pa.float64(),
        "error": pa.string(),
        "warnings": pa.string(),
        "details": pa.string(),
        "estimates": pa.list_(pa.struct({"estimand": pa.string(), **ESTIMATE_FIELDS})),
        "failure": pa.string(),
        "rejected": pa.bool_(),
        "seconds": pa.float64(),
    }
)
ROW_SCHEMA = pa.schema(list(SCHEMA)[2:])  # of one cell, without its labels
