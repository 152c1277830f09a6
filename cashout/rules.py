"""The Code's parameters, dated by Settlement Day."""

import math
from dataclasses import dataclass, fields, replace
from datetime import date

FIRST_DAY = date(2009, 11, 5)


@dataclass(frozen=True, slots=True)
class Rules:
    """The parameters in force on a day. `dataclasses.replace` makes a what-if."""

    single_price: bool  # T4.4. Dual pricing has no scarcity price and no Demand Control actions
    par: float  # T1.10, MWh
    rpar: float  # T1.11, MWh
    dmat: float  # T1.8, MWh
    cadl: float  # T1.9, minutes
    voll: float  # T1.12, £/MWh
    liquidity_threshold: float  # T1.5.2(c), MWh for each provider
    alpha: float  # T2.2.1(b)
    zonal_losses: bool  # T2.2.1(a). Without them every Transmission Loss Factor is zero
    sbr: bool = True  # T3.16: an SBR Action is priced at VoLL
    winter_contingency: bool = False  # P447: a designated unit's Offers take the Winter Contingency price
    gas_emergency: bool = False  # P467: the Bids of a gas emergency acceptance stay out of the stack

    def __post_init__(self) -> None:
        for field in fields(self):
            if not 0 <= getattr(self, field.name) < math.inf:
                raise ValueError(f"{field.name} must be a finite number, zero or more")
        if min(self.par, self.rpar) < 1e-6:
            raise ValueError("par and rpar must be at least 0.000001 MWh")
        if self.cadl > 240:
            raise ValueError("cadl must be at most 240 minutes")
        if self.alpha > 1:
            raise ValueError("alpha must be at most 1")


_P217 = Rules(
    single_price=False,
    par=500,
    rpar=100,
    dmat=1,
    cadl=15,
    voll=0,
    liquidity_threshold=25,
    alpha=0.45,
    zonal_losses=False,
)
_P305 = replace(_P217, single_price=True, par=50, rpar=1, voll=3000)
_P350 = replace(_P305, zonal_losses=True)
_P305_SECOND_STEP = replace(_P350, par=1, voll=6000)  # T1.10.2, T1.12.2
_PANEL_2019 = replace(_P305_SECOND_STEP, dmat=0.1, cadl=10)  # the Panel, under T1.8 and T1.9
_P367 = replace(_PANEL_2019, sbr=False)
_P447 = replace(_P367, winter_contingency=True)
_P467 = replace(_P367, gas_emergency=True)

_NEWEST_FIRST = (
    (date(2024, 6, 27), _P467),
    (date(2023, 4, 1), _P367),
    (date(2022, 10, 24), _P447),
    (date(2019, 7, 27), _P367),
    (date(2019, 4, 1), _PANEL_2019),
    (date(2018, 11, 1), _P305_SECOND_STEP),
    (date(2018, 4, 1), _P350),
    (date(2015, 11, 5), _P305),
    (FIRST_DAY, _P217),
)


def rules_on(day: date) -> Rules:
    """Return the rules in force on a Settlement Day."""
    for since, rules in _NEWEST_FIRST:
        if day >= since:
            return rules
    raise ValueError(f"{day} is before {FIRST_DAY}, when the rules that cashout follows began")
