"""Loss multipliers as Elexon estimates them before any meter has been read."""

from datetime import date
from typing import NamedTuple


class LossOffsets(NamedTuple):
    """ETLMO: the season's estimates of TLMO+ and TLMO-."""

    production: float
    consumption: float


_OFFSETS_FROM = {
    # Elexon's file of Estimated Transmission Losses Adjustments.
    date(2009, 4, 1): LossOffsets(-0.00782, 0.00973),
    date(2010, 4, 1): LossOffsets(-0.00881, 0.01099),
    date(2011, 4, 1): LossOffsets(-0.00757, 0.00941),
    date(2012, 4, 1): LossOffsets(-0.00842, 0.0105),
    date(2012, 11, 29): LossOffsets(-0.01039, 0.01264),
    date(2013, 4, 1): LossOffsets(-0.00913, 0.01098),
    date(2014, 4, 1): LossOffsets(-0.00836, 0.00992),
    date(2015, 4, 1): LossOffsets(-0.00932, 0.01076),
    date(2016, 4, 1): LossOffsets(-0.01053, 0.0121),
    date(2017, 4, 1): LossOffsets(-0.00899, 0.0104),
    date(2018, 4, 1): LossOffsets(-0.00938, 0.0072),
    date(2018, 6, 1): LossOffsets(-0.00977, 0.00706),
    date(2018, 9, 1): LossOffsets(-0.00834, 0.00705),
    date(2018, 12, 1): LossOffsets(-0.00899, 0.00555),
    date(2019, 3, 1): LossOffsets(-0.00938, 0.0072),
    date(2019, 4, 1): LossOffsets(-0.01085, 0.00864),
    date(2019, 6, 1): LossOffsets(-0.01055, 0.00877),
    date(2019, 9, 1): LossOffsets(-0.01082, 0.00713),
    date(2019, 12, 1): LossOffsets(-0.01093, 0.00681),
    date(2020, 3, 1): LossOffsets(-0.01085, 0.00864),
    date(2020, 4, 1): LossOffsets(-0.01166, 0.00674),
    date(2020, 6, 1): LossOffsets(-0.0134, 0.00999),
    date(2020, 9, 1): LossOffsets(-0.01173, 0.00672),
    date(2020, 12, 1): LossOffsets(-0.0112, 0.00621),
    date(2021, 3, 1): LossOffsets(-0.01166, 0.00674),
    date(2021, 4, 1): LossOffsets(-0.01442, 0.00782),
    date(2021, 6, 1): LossOffsets(-0.01415, 0.00977),
    date(2021, 9, 1): LossOffsets(-0.01395, 0.00872),
    date(2021, 12, 1): LossOffsets(-0.01569, 0.00436),
    date(2022, 3, 1): LossOffsets(-0.01442, 0.00782),
    date(2022, 4, 1): LossOffsets(-0.01231, 0.00852),
    date(2022, 6, 1): LossOffsets(-0.01265, 0.00999),
    date(2022, 9, 1): LossOffsets(-0.01473, 0.00925),
    date(2022, 12, 1): LossOffsets(-0.01444, 0.00608),
    date(2023, 3, 1): LossOffsets(-0.01231, 0.00852),
    date(2023, 4, 1): LossOffsets(-0.0126, 0.00954),
    date(2023, 6, 1): LossOffsets(-0.01378, 0.012),
    date(2023, 9, 1): LossOffsets(-0.01309, 0.01018),
    date(2023, 12, 1): LossOffsets(-0.01446, 0.00791),
    date(2024, 3, 1): LossOffsets(-0.0126, 0.00954),
    date(2024, 4, 1): LossOffsets(-0.01577, 0.0108),
    date(2024, 6, 1): LossOffsets(-0.01692, 0.01485),
    date(2024, 9, 1): LossOffsets(-0.0163, 0.0133),
    date(2024, 12, 1): LossOffsets(-0.01753, 0.00825),
    date(2025, 3, 1): LossOffsets(-0.01577, 0.0108),
    date(2025, 4, 1): LossOffsets(-0.01703, 0.00691),
    date(2025, 4, 16): LossOffsets(-0.01577, 0.0108),
    date(2025, 6, 1): LossOffsets(-0.018769, 0.01201),
    date(2025, 9, 1): LossOffsets(-0.016374, 0.011342),
    date(2025, 12, 1): LossOffsets(-0.01726, 0.010106),
    date(2026, 3, 1): LossOffsets(-0.01703, 0.010811),
    # A third party's copy of Elexon's notice for 2026/27. Summer's values agree with published stack rows.
    date(2026, 4, 1): LossOffsets(-0.01602, 0.00948),
    date(2026, 6, 1): LossOffsets(-0.01612, 0.01068),
    date(2026, 9, 1): LossOffsets(-0.01706, 0.00991),
    date(2026, 12, 1): LossOffsets(-0.0173, 0.00671),
    date(2027, 3, 1): LossOffsets(-0.01602, 0.00948),
}
_LAST_DAY = date(2027, 3, 31)


def known_offsets(day: date) -> LossOffsets | None:
    """Return the published offsets for a day, or None if it is outside the table."""
    since = max((first for first in _OFFSETS_FROM if first <= day), default=None)
    return _OFFSETS_FROM[since] if since and day <= _LAST_DAY else None


def loss_season(day: date) -> tuple[int, int]:
    """Return the BSC Year and the season of a day.

    Days with the same result share their loss factors. A BSC Year starts in April, so its spring ends in March.
    """
    bsc_year = day.year if day.month >= 4 else day.year - 1
    season = day.month % 12 // 3  # 0 is December to February, 1 is March to May, and so on
    return bsc_year, season


def estimate_loss_multiplier(loss_factor: float, offsets: LossOffsets, *, production: bool) -> float:
    """Return TLM = 1 + TLF + ETLMO, which stands in for T2.3.1 in an indicative price."""
    return 1 + loss_factor + (offsets.production if production else offsets.consumption)
