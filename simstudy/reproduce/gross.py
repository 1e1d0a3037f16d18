"""Whether our replicates could have shown a gross difference from a printed figure."""

from scipy import stats

from simstudy.run.intervals import Z95

# A paper that saw fewer events cannot itself tell half or twice their odds. Then so many points are gross.
FEWEST_EVENTS, GROSS_FOR_RARE = 20, 0.02
# A measure has no natural scale. Ours must be nearly as precise as the paper's, or known to a tenth.
TIMES_THEIR_SE, SHARE_OF_VALUE = 2, 0.1
FEWEST_FOR_AN_SE = 30


def with_odds_times(rate: float, factor: float) -> float:
    """The rate whose odds are so many times this one's."""
    return rate * factor / (rate * factor + 1 - rate)


def rate_is_shown(ours: float, count: float, theirs: float, their_count: float) -> bool:
    """Whether ours is no gross difference, and so many replicates can tell the printed rate from one.

    A gross difference is half or twice the odds.
    """
    low, high = with_odds_times(theirs, 0.5), with_odds_times(theirs, 2)
    if min(theirs, 1 - theirs) * their_count < FEWEST_EVENTS:
        low, high = min(low, theirs - GROSS_FOR_RARE), max(high, theirs + GROSS_FOR_RARE)
    # The exact 95% interval that a run with just the printed rate would have.
    events, others = theirs * count, (1 - theirs) * count
    lowest = stats.beta.ppf(0.025, events, others + 1) if events else 0
    highest = stats.beta.isf(0.025, events + 1, others) if others else 1
    return bool(low < min(lowest, ours) and max(highest, ours) < high)


def measure_is_shown(
    se: float, count: int, theirs: float, their_se: float, their_count: int
) -> bool:
    """Whether our SE of a measure is small enough for it to agree."""
    is_precise = se <= TIMES_THEIR_SE * their_se or Z95 * se <= SHARE_OF_VALUE * abs(theirs)
    return is_precise and count >= min(FEWEST_FOR_AN_SE, their_count)
