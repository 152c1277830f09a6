"""How far two figures may lie apart through rounding alone."""

from collections.abc import Iterable, Sequence

from models.rows.published import PublishedAction

NOISE = 1e-7
"""What floating-point sums in another order can differ by."""
HALF_PENNY = 0.005 + 1e-9
LEVEL_ROUNDING = 0.0005
"""MWh. Elexon's volumes look as if levels were rounded to 0.001 MW, which moves an accepted volume by up to this."""
MULTIPLIER_ROUNDING = 1e-6

_UNROUNDED = 8
"""A figure that needs this many decimal places is taken not to have been rounded."""
_FLOAT_ERROR = 1e-11


def rounding_of(figures: Iterable[float | None]) -> float:
    """Return half a unit in the last decimal place that any of the figures uses."""
    return _half_unit(_decimals(figures))


def rounding_of_volumes(rows: Sequence[PublishedAction]) -> float:
    """Return the rounding of a stack's volumes, in MWh.

    TIBCO gives the original volumes one decimal fewer than those after a cut.
    """
    original = _decimals(row.volume for row in rows)
    after_a_cut = _decimals(
        volume
        for row in rows
        for volume in (row.arbitrage_adjusted_volume, row.niv_adjusted_volume, row.par_adjusted_volume)
    )
    return _half_unit(original if after_a_cut <= original + 1 else after_a_cut)


def _decimals(figures: Iterable[float | None]) -> int:
    """Return the most decimal places that any of the figures needs."""
    places = 0
    for figure in filter(None, figures):
        while places < _UNROUNDED and abs(figure - round(figure, places)) > _FLOAT_ERROR:
            places += 1
    return places


def _half_unit(decimals: int) -> float:
    """Return half a unit in the last decimal place, or zero for exact figures.

    Nobody publishes volumes to one decimal, so figures that need no more than that are exact.
    """
    return 0.5 * 10.0**-decimals if 1 < decimals < _UNROUNDED else 0.0
