"""Loss multipliers as Elexon estimates them before any meter has been read."""

from datetime import date
from typing import NamedTuple


class LossOffsets(NamedTuple):
    """ETLMO: the season's estimates of TLMO+ and TLMO-."""

    production: float
    consumption: float


_SEASONS = ((date(2026, 12, 1), date(2027, 2, 28), LossOffsets(-0.01730, 0.00671)),)


def known_offsets(day: date) -> LossOffsets | None:
    return next((offsets for first, last, offsets in _SEASONS if first <= day <= last), None)


def estimate_loss_multiplier(loss_factor: float, offsets: LossOffsets, *, production: bool) -> float:
    """TLM = 1 + TLF + ETLMO, which stands in for T2.3.1 in an indicative price."""
    return 1 + loss_factor + (offsets.production if production else offsets.consumption)
