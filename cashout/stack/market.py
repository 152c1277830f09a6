"""The prices that reach the stack from outside it."""

from collections.abc import Iterable
from math import fsum

from cashout.rules import Rules

_GATE_CLOSURE = -3600
# The final LoLP is calculated at Gate Closure and appears up to a quarter of an hour after it.
_FINAL_LOLP_DEADLINE = _GATE_CLOSURE + 900


def market_price(index: Iterable[tuple[float, float]], rules: Rules) -> float | None:
    """Return MP from each provider's price and volume, or None where none of them is liquid (T4.3A)."""
    liquid = [(price, volume) for price, volume in index if volume >= rules.liquidity_threshold]
    total = fsum(volume for _, volume in liquid)
    return fsum(price * volume for price, volume in liquid) / total if total else None


def final_loss_of_load_probability(forecasts: Iterable[tuple[float, float]]) -> float | None:
    """Return the last forecast that was published in time, or None (T3.13.2).

    Each forecast is its publication time, in seconds from the period's start, and its probability.
    """
    in_time = [(published, probability) for published, probability in forecasts if published <= _FINAL_LOLP_DEADLINE]
    if not in_time:
        return None
    _, probability = max(in_time)
    return probability


def reserve_scarcity_price(loss_of_load_probability: float | None, rules: Rules) -> float:
    """Return RSVP, which is LoLP times VoLL (T3.13.1, 3.13.3)."""
    return (loss_of_load_probability or 0.0) * rules.voll
