"""Price shares: how much of the imbalance price comes from each action's own price."""

from collections.abc import Sequence
from math import fsum

from cashout.stack.ranking import RankedAction
from cashout.stack.tagging import replacement_basis


def assign_price_shares(rows: Sequence[RankedAction], rpar: float) -> None:
    """Set `price_share` on the rows that are left after NIV tagging, once they have been repriced and PAR tagged.

    The price is an average over the Final Ranked Set (T4.4.2), so each action there starts with its loss-adjusted
    weight. A repriced action has no price of its own: its weight passes to the actions that set the Replacement Price
    (T-1 15), in proportion to their volumes. Where there are none, it is the Market Price's, and no row takes it.

    For example, if PAR keeps 0.25 MWh of A and 0.75 MWh of a repriced action, and the Replacement Price averages
    0.25 MWh of A and 0.75 MWh of B, then A's share is 0.25 + 0.75 x 0.25, and B's is 0.75 x 0.75.
    """
    final = [row for row in rows if row.after_par]
    total_weight = fsum(row.loss_adjusted_volume for row in final)
    for row in final:
        if not row.repriced:
            row.price_share = row.loss_adjusted_volume / total_weight

    repriced_weight = fsum(row.loss_adjusted_volume for row in final if row.repriced)
    if not repriced_weight:
        return
    basis = replacement_basis(rows, rpar)
    basis_volume = fsum(volume for _, volume in basis)
    for row, volume in basis:
        row.price_share += (repriced_weight / total_weight) * (volume / basis_volume)
