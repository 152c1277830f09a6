"""T1.7.1A: the single imbalance price for a Black Start or Security Period."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal
from itertools import count, islice

from cashout.calendar import Period, period_count
from cashout.charges.inputs import InvalidData

_DAYS = 30
"""How many earlier days each price averages."""
_PERIODS_IN_AN_ORDINARY_DAY = 48
# T1.7.1A(f): which period of an ordinary day each period of a clock-change day takes its price from.
_ORDINARY_PERIODS = {46: [1, 2, *range(5, 49)], 48: list(range(1, 49)), 50: [1, 2, 3, 4, *range(3, 49)]}


def contingency_prices(
    day: date, commenced: date, history: Mapping[Period, tuple[Decimal, Decimal]], excluded: Collection[Period] = ()
) -> dict[Period, Decimal]:
    """Return each period's price on `day`, from SBP and SSP before the day on which the contingency `commenced`."""
    if day < commenced:
        raise ValueError(f"{day} is before the contingency commenced, on {commenced}")
    ordinary = _ORDINARY_PERIODS[period_count(day)]
    sources = {number: list(islice(_usable(number, commenced, excluded), _DAYS)) for number in ordinary}
    absent = sorted({period for periods in sources.values() for period in periods if period not in history})
    if absent:
        raise InvalidData([f"there is no price for {period}" for period in absent])
    means = {
        number: sum(sum(history[period]) for period in periods) / Decimal(2 * _DAYS)
        for number, periods in sources.items()
    }
    return {Period(day, number): means[source] for number, source in enumerate(ordinary, 1)}


def _usable(number: int, commenced: date, excluded: Collection[Period]) -> Iterator[Period]:
    """Return the earlier periods of one number, newest first (T1.7.1A(b)-(e)).

    Clock-change days and excluded periods are skipped.
    """
    days = (commenced - timedelta(days=back) for back in count(1))
    periods = (Period(day, number) for day in days if period_count(day) == _PERIODS_IN_AN_ORDINARY_DAY)
    return (period for period in periods if period not in excluded)
