"""What a stack can come to when its volumes are known only to within their rounding."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from cashout import Action, Market, PricedStack, RankedAction, Rules
from cashout.stack.actions import as_weighted
from cashout.stack.price import price_after_de_minimis, rank_and_tag_de_minimis
from cashout.stack.ranking import RankedSets


class Bounds:
    """The stack as given, then as short as its rounding allows, then as long.

    Rounding can move a cut, but only the rows near the cut can feel it. So a figure is judged by how far it moves
    between these three stacks, and a row that is far from every cut gains nothing from the number of rows.
    """

    def __init__(self, actions: Sequence[Action], roundings: Sequence[float], rules: Rules, market: Market) -> None:
        self._rules = rules
        self._market = market
        self._sets: list[RankedSets] = []
        self.rows: list[list[RankedAction]] = [[] for _ in actions]
        """What each action is in each of the stacks."""
        directions = (0, 1, -1) if any(roundings) else (0,)
        for direction in directions:
            self._add([_moved(each, direction * by) for each, by in zip(actions, roundings, strict=True)])

    def _add(self, actions: Sequence[Action]) -> None:
        """Add one stack, tagged as far as de minimis, and note each action's row in it."""
        actions = [as_weighted(action, self._rules) for action in actions]
        self._sets.append(rank_and_tag_de_minimis(actions, self._rules, self._market))
        ranked = {id(row.action): row for side in self._sets[-1] for row in side}
        for rows, action in zip(self.rows, actions, strict=True):
            rows.append(ranked.get(id(action)) or RankedAction(action, action.price, 0, 0.0, 0.0))

    def stacks(self) -> list[PricedStack]:
        """Run the steps after de minimis, which fill in `rows`, and return the priced stacks."""
        return [price_after_de_minimis(ranked, self._rules, self._market) for ranked in self._sets]


def _moved(action: Action, by: float) -> Action:
    """Return the action with `by` MWh added to its volume.

    An action can shrink to nothing, but cannot change sides.
    """
    if not by:
        return action
    volume = action.volume + by
    return replace(action, volume=volume if volume * action.volume > 0 else 0.0)


def within(theirs: float, ours: Iterable[float], tolerance: float) -> bool:
    """Return whether Elexon's figure lies in the range of ours, widened by the tolerance."""
    figures = list(ours)
    return min(figures) - tolerance <= theirs <= max(figures) + tolerance
