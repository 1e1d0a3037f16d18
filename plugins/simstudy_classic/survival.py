"""Three estimators of a log hazard ratio, as in section 7 of Morris, White and Crowther (2019)."""

from collections.abc import Callable

import numpy as np

import simstudy
from simstudy.toolkit import require

# Each subject's `time`, whether it ended in an `event`, and whether the subject was `treated`.
Trial = dict[str, np.ndarray]


@simstudy.register("survival_trial")
def survival_trial(
    rng: np.random.Generator,
    n: int = 300,
    gamma: float = 1.0,
    rate: float = 0.1,
    log_ratio: float = -0.5,
    end: float = 5.0,
) -> Trial:
    """A randomised trial with the hazard rate·γ·t^(γ−1)·exp(log_ratio·treated).

    Parameters
    ----------
    n : int
        The number of subjects. Each is treated with probability ½.
    gamma : float
        The Weibull shape γ. At 1 the hazard is constant.
    rate : float
        The scale λ of the hazard.
    log_ratio : float
        The log hazard ratio θ of treatment.
    end : float
        The time at which those still alive are censored.
    """
    treated = rng.random(n) < 0.5
    time = (rng.exponential(size=n) / (rate * np.exp(log_ratio * treated))) ** (1 / gamma)
    return {"time": np.minimum(time, end), "event": time < end, "treated": treated}


def _events(trial: Trial) -> np.ndarray:
    """Among the controls and the treated."""
    events = np.bincount(trial["treated"], trial["event"], minlength=2)
    require(events.all(), "one arm has no event, so the estimate is infinite")
    return events


def _newton(step: Callable[[float], float], start: float) -> float:
    value = start
    for _ in range(100):
        change = step(value)
        value += float(np.clip(change, -1, 1))
        if abs(change) < 1e-10:
            return value
    raise ArithmeticError("the fit did not converge")


@simstudy.register("exponential_fit")
def exponential_fit(trial: Trial) -> simstudy.Estimate:
    """The log hazard ratio if each arm's hazard is constant."""
    events = _events(trial)
    hazards = events / np.bincount(trial["treated"], trial["time"])
    return simstudy.Estimate(np.log(hazards[1] / hazards[0]), np.sqrt((1 / events).sum()))


@simstudy.register("weibull_fit")
def weibull_fit(trial: Trial) -> simstudy.Estimate:
    """The log hazard ratio by maximum likelihood in Weibull's proportional hazards model."""
    events, logs = _events(trial), np.log(trial["time"])

    def profile(shape: float) -> tuple[np.ndarray, np.ndarray, float]:
        """Each arm's Σt^γ and mean of log t under those weights, and the information on γ."""
        weights = np.exp(shape * logs)
        total, first, second = (np.bincount(trial["treated"], weights * logs**k) for k in range(3))
        means = first / total
        return total, means, events.sum() / shape**2 + events @ (second / total - means**2)

    def step(log_shape: float) -> float:
        shape = np.exp(log_shape)
        _, means, information = profile(shape)
        score = events.sum() / shape + logs @ trial["event"] - events @ means
        return float(score / information / shape)

    total, means, information = profile(np.exp(_newton(step, 0.0)))
    hazards, variance = (
        events / total,
        (1 / events).sum() + (means[1] - means[0]) ** 2 / information,
    )
    return simstudy.Estimate(np.log(hazards[1] / hazards[0]), np.sqrt(variance))


@simstudy.register("cox_fit")
def cox_fit(trial: Trial) -> simstudy.Estimate:
    """The log hazard ratio by Cox's partial likelihood, with Breslow's rule for ties."""
    treated_events, times = _events(trial)[1], trial["time"][trial["event"]]
    arms = [np.sort(trial["time"][trial["treated"] == arm]) for arm in (False, True)]
    controls, treated = (len(arm) - np.searchsorted(arm, times) for arm in arms)  # those at risk

    def score_and_information(log_ratio: float) -> tuple[float, float]:
        shares = treated / (treated + controls * np.exp(-log_ratio))
        return treated_events - shares.sum(), shares @ (1 - shares)

    estimate = _newton(lambda value: np.divide(*score_and_information(value)), 0.0)
    return simstudy.Estimate(estimate, score_and_information(estimate)[1] ** -0.5)
