"""The columns of a stored replicate."""

import enum

import pyarrow as pa

FORMAT = 4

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
    # Of an estimate with draws: their number, how many lie below the truth, and that truth.
    "draw_count": pa.int64(),
    "rank": pa.int64(),
    "ranked_truth": pa.float64(),
    "text": pa.string(),  # the value of a metric that is no number
    # Of a family: its size, and the positions and p-values of those that may be rejected. Decisions
    # have no p-values, and list just those that are.
    "hypotheses": pa.int64(),
    "positions": pa.list_(pa.int32()),
    "pvalues": pa.list_(pa.float64()),
}
OBJECT_FIELDS = ("estimand", "text", "positions", "pvalues")  # NumPy holds these as objects
TEST_FIELDS = ("statistic", "pvalue", "rejected")
FIELDS = tuple(ESTIMATE_FIELDS)[:10]  # those that `Estimate` has, up to `converged`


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
        "resamples": pa.int64(),
        "resampled": pa.float64(),  # the one resampled statistic, at warp speed
    }
)
ROW_SCHEMA = pa.schema(list(SCHEMA)[2:])  # of one cell, without its labels
