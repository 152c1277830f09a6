"""A price as one of two cases: a logistic regression for which, and a quantile regression for the price in each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.outlook.scoring import DECILES

Floats = NDArray[np.float64]

LEVELS = np.array([0.025, *DECILES, 0.975])
_SHARES = np.array([0.05, *[0.1] * len(DECILES), 0.05])
"""Each case is drawn as the prices at those quantiles, each of which stands for this share of it."""
_NEWTON_STEPS = 40
_NEAR_ENOUGH = 0.005
"""A miss counts as at least this large, so that no weight is infinite."""


class Mixture(NamedTuple):
    """The coefficients. Inputs have a row for each period, and are of about the size of 1."""

    chance: Floats
    """Of the first case, by input."""
    quantiles: Floats
    """By case, level and input."""

    def refitted(
        self, inputs: Floats, first_case: NDArray[np.bool_], prices: Floats, penalty: float, iterations: int
    ) -> "Mixture":
        """Return the model fitted to these periods, starting from this one.

        `penalty` holds each coefficient near its present value, so that a few periods move it only a little.
        """
        cases = zip((first_case, ~first_case), self.quantiles, strict=True)
        return Mixture(
            _logistic_regression(inputs, first_case, self.chance, penalty / 4),  # a side says less than a price
            np.array(
                [_quantile_regression(inputs[rows], prices[rows], start, penalty, iterations) for rows, start in cases]
            ),
        )

    def towards(self, other: "Mixture", share: float) -> "Mixture":
        """Return the model that lies a share of the way from this one to another."""
        return Mixture(*(ours + share * (theirs - ours) for ours, theirs in zip(self, other, strict=True)))

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Return each row's deciles, and its chance of the first case."""
        chance = _logistic(inputs @ self.chance)
        prices = np.hstack([inputs @ case.T for case in self.quantiles])
        weights = np.hstack([np.outer(chance, _SHARES), np.outer(1 - chance, _SHARES)])
        order = prices.argsort(axis=1)
        prices = np.take_along_axis(prices, order, 1)
        weights = np.take_along_axis(weights, order, 1)
        below = weights.cumsum(axis=1) - weights / 2
        return np.array([np.interp(DECILES, *row) for row in zip(below, prices, strict=True)]), chance

    def medians(self, inputs: Floats) -> Floats:
        """Return the middle price of each case, by case and row."""
        return self.quantiles[:, len(LEVELS) // 2] @ inputs.T


def _logistic(log_odds: Floats) -> Floats:
    return np.asarray((1 + np.tanh(log_odds / 2)) / 2)


def _logistic_regression(inputs: Floats, happened: NDArray[np.bool_], start: Floats, penalty: float) -> Floats:
    """Fit the coefficients of the chance that something happened.

    By Newton's method, on a curvature that is never less than the true one, so that it cannot overshoot.
    """
    inverse = np.linalg.inv(inputs.T @ inputs / 4 + penalty * np.eye(len(start)))
    fit = start
    for _ in range(_NEWTON_STEPS):
        fit = fit + inverse @ ((happened - _logistic(inputs @ fit)) @ inputs - penalty * (fit - start))
    return fit


def _quantile_regression(inputs: Floats, prices: Floats, start: Floats, penalty: float, iterations: int) -> Floats:
    """Fit the coefficients of every quantile at once, by iteratively reweighted least squares."""
    ridge = penalty * np.eye(inputs.shape[1])
    fit = start
    for _ in range(iterations):
        misses = prices - fit @ inputs.T
        weights = 1 / np.maximum(abs(misses), _NEAR_ENOUGH)
        slope = (weights * misses + 2 * LEVELS[:, None] - 1) @ inputs - penalty * (fit - start)
        curvature = (inputs.T * weights[:, None, :]) @ inputs + ridge
        fit = fit + np.linalg.solve(curvature, slope[..., None])[..., 0]
    return fit
