"""Compares our tagging of Elexon's own actions with Elexon's, row by row."""

from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

from cashout import Action, Market, RankedAction, Rules
from models.period.published import needs_unknown_total
from models.rows.published import PublishedAction
from models.verification.bounds import Bounds, within
from models.verification.disagreement import Disagreement, name_of_row
from models.verification.rounding import HALF_PENNY, NOISE, rounding_of_volumes

_COLUMNS = {
    "de minimis": "dmat_adjusted_volume",
    "arbitrage": "arbitrage_adjusted_volume",
    "NIV tagging": "niv_adjusted_volume",
    "repricing": "repriced_indicator",
    "PAR tagging": "par_adjusted_volume",
    "final price": "final_price",
}


class Stages:
    """Runs Annex T-1 on Elexon's actions, and compares each row with the published one at every stage."""

    def __init__(
        self, rows: Sequence[PublishedAction], actions: Sequence[Action], rules: Rules, market: Market
    ) -> None:
        """`actions` has the action of each row."""
        self._rounding = rounding_of_volumes(rows)
        self.unchecked = [stage for stage, column in _COLUMNS.items() if all(getattr(r, column) is None for r in rows)]
        """The stages for which no row has a figure. Otherwise a null volume is one that was tagged out."""
        bounds = Bounds(actions, [self._rounding] * len(rows), rules, market)
        self._pairs = list(zip(rows, bounds.rows, strict=True))
        if "de minimis" not in self.unchecked:
            self._adopt_elexons_de_minimis(needs_unknown_total(actions, rules))
        self.stacks = bounds.stacks()

    def _adopt_elexons_de_minimis(self, unknown: Sequence[bool]) -> None:
        """Take Elexon's de minimis tagging of each row that rounding or a null id leaves in doubt."""
        for (row, ours), total_is_unknown in zip(self._pairs, unknown, strict=True):
            if total_is_unknown or len({bool(each.after_de_minimis) for each in ours}) > 1:
                for each in ours:
                    kept = each.action.volume if row.dmat_adjusted_volume else 0.0
                    each.after_de_minimis = kept
                    each.after_arbitrage = kept

    def of_volumes(self) -> Iterator[Disagreement]:
        """Yield the differences in volume and in repricing, stage by stage."""
        yield from self._volumes("de minimis", attrgetter("after_de_minimis"))
        yield from self._volumes("arbitrage", attrgetter("after_arbitrage"))
        yield from self._volumes("NIV tagging", attrgetter("after_niv"))
        for row, ours in self._pairs:
            if row.repriced_indicator not in (None, *(each.repriced for each in ours)):
                yield _difference("repricing", row, ours, ours[0].repriced, row.repriced_indicator)
        yield from self._volumes("PAR tagging", attrgetter("after_par"))
        for row, ours in self._pairs:
            weights = [_weight(each) for each in ours]
            theirs = row.tlm_adjusted_volume
            if theirs is not None and not within(theirs, weights, 3 * self._rounding + NOISE):
                yield _difference("loss-adjusted volume", row, ours, weights[0], theirs)

    def _volumes(self, stage: str, volume: Callable[[RankedAction], float]) -> Iterator[Disagreement]:
        """Yield each row whose volume after a stage differs, unless Elexon gives no figures for the stage."""
        if stage in self.unchecked:
            return
        for row, ours in self._pairs:
            theirs = getattr(row, _COLUMNS[stage]) or 0.0
            # Both this figure and the original volume that ours comes from were rounded.
            if not within(theirs, map(volume, ours), 2 * self._rounding + NOISE):
                yield _difference(stage, row, ours, volume(ours[0]), theirs)

    def of_prices(self) -> Iterator[Disagreement]:
        """Yield the differences in final price and in loss-adjusted cost.

        Elexon's final price means something only on a row that keeps volume after PAR tagging.
        """
        for row, ours in self._pairs:
            prices = [each.price or 0.0 for each in ours if each.after_par]
            theirs = row.final_price if row.par_adjusted_volume else None
            if prices and theirs is not None and not within(theirs, prices, HALF_PENNY):
                yield _difference("final price", row, ours, prices[0], theirs)
        for row, ours in self._pairs:
            costs = [_weight(each) * (each.price or 0.0) for each in ours]
            theirs = row.tlm_adjusted_cost
            tolerance = HALF_PENNY + 3 * self._rounding * abs(ours[0].price or 0.0)
            if theirs is not None and not within(theirs, costs, tolerance):
                yield _difference("loss-adjusted cost", row, ours, costs[0], theirs)


def _weight(row: RankedAction) -> float:
    """Return a row's loss-adjusted volume after PAR tagging."""
    return row.after_par * row.action.loss_multiplier


def _difference(stage: str, row: PublishedAction, ours: Sequence[RankedAction], *figures: object) -> Disagreement:
    return Disagreement.of(stage, name_of_row(row, ours[0].action), *figures)
