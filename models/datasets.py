"""The datasets, and the one place where their rows are checked and sorted into periods."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from cashout.rules import FIRST_DAY
from models import balancing, published, supplementary
from models.facts import STANDING, Key, Slot, Update, Value, slot_of
from models.row import Delivery, Row
from models.settlement import rows as settlement


class Use(Enum):
    PRICE = auto()
    SETTLEMENT = auto()
    COMPARISON = auto()


@dataclass(frozen=True)
class Dataset:
    name: str
    """Ends its topic's name. In capitals it is the `dataset` field of its rows."""
    model: type[Row]
    signs: tuple[str, ...]
    """Fields that give it away when a row does not name its dataset. Any one is enough."""
    use: Use = Use.PRICE

    @cached_property
    def adapter(self) -> TypeAdapter[list[Row]]:
        return TypeAdapter(list[self.model])  # type: ignore[name-defined]

    @cached_property
    def fields(self) -> dict[str, Any]:
        """Each field's JSON Schema, by Elexon's name."""
        return dict(self.model.model_json_schema()["properties"])


# Signs are tried in this order, so a dataset stands before any whose signs it shares.
DATASETS = {
    dataset.name: dataset
    for dataset in (
        Dataset("ispstack", published.PublishedAction, ("originalPrice", "bidOfferPairId")),
        Dataset("disebsp", published.PublishedPrice, ("systemSellPrice", "systemBuyPrice"), Use.COMPARISON),
        Dataset("registration", settlement.UnitRegistration, ("tradingUnitId",), Use.SETTLEMENT),
        Dataset("b1610", settlement.MeteredVolume, ("halfHourEndTime", "quantity"), Use.SETTLEMENT),
        Dataset("demand", settlement.DemandVolume, ("demandVolume",), Use.SETTLEMENT),
        Dataset("imv", settlement.InterconnectorVolume, ("interconnectorVolume",), Use.SETTLEMENT),
        Dataset("contract", settlement.ContractVolume, ("contractVolume",), Use.SETTLEMENT),
        Dataset("reallocation", settlement.VolumeReallocation, ("subsidiaryPartyId",), Use.SETTLEMENT),
        Dataset("qas", settlement.ApplicableServices, ("bmUnitApplicableBalancingServicesVolume",), Use.SETTLEMENT),
        Dataset("disconnection", settlement.Disconnection, ("disconnectionVolume",), Use.SETTLEMENT),
        Dataset("delivered", settlement.SupplierDelivered, ("supplierBmUnit",), Use.SETTLEMENT),
        Dataset("rractivation", settlement.ReserveActivation, ("activationLevel",), Use.SETTLEMENT),
        Dataset("singleprice", supplementary.SinglePrice, ("singlePrice",)),
        Dataset("bmunits", balancing.BmUnit, ("elexonBmUnit",)),
        Dataset("etlmo", supplementary.EstimatedLossOffsets, ("productionOffset", "consumptionOffset")),
        Dataset("tlm", supplementary.LossMultiplier, ("transmissionLossMultiplier",)),
        Dataset("boaflags", supplementary.AcceptanceFlags, ("emergencyFlag", "sbrFlag")),
        Dataset("rrneed", supplementary.ReserveNeedMet, ("needMetVolume",)),
        Dataset("rrinterconnector", supplementary.ReserveInterconnectorSchedule, ("scheduledVolume",)),
        Dataset("dci", balancing.DemandControlInstruction, ("demandControlId",)),
        Dataset("lolpdrm", balancing.LossOfLoad, ("lossOfLoadProbability",)),
        Dataset("netbsad", balancing.PriceAdjustments, ("buyPricePriceAdjustment", "sellPricePriceAdjustment")),
        Dataset("mid", balancing.MarketIndex, ("dataProvider",)),
        Dataset("boalf", balancing.AcceptanceLevel, ("acceptanceNumber", "acceptanceTime")),
        Dataset("bod", balancing.BidOffer, ("pairId", "offer", "bid")),
        Dataset("disbsad", balancing.AdjustmentAction, ("cost", "isTendered")),
        Dataset("pn", balancing.PhysicalNotification, ("levelFrom", "levelTo")),
        Dataset("storwindow", supplementary.StorWindow, ()),
    )
}
LIVE_DATASETS = ("boalf", "pn", "bod", "disbsad", "netbsad", "mid", "lolpdrm")
"""The ones that arrive every period."""

_OTHER_SPELLINGS = {"lolpdm": "lolpdrm", "lolp": "lolpdrm", "fpn": "pn"}


def dataset_named(label: str) -> Dataset | None:
    name = label.strip().lower()
    return DATASETS.get(_OTHER_SPELLINGS.get(name, name))


class Problem(NamedTuple):
    row: int
    """Counted from 0."""
    cause: str


class Sorted(NamedTuple):
    updates: dict[Slot, Update]
    problems: list[Problem]


_FIRST_SLOT = slot_of(FIRST_DAY, 1)


def sort_rows(dataset: Dataset, rows: Sequence[object], delivery: Delivery) -> Sorted:
    """One publication's good rows as facts for each period, and what is wrong with the others."""
    periods: defaultdict[Slot, dict[Key, Value]] = defaultdict(dict)
    problems: list[Problem] = []
    for index, row in _validate(dataset, rows, problems):
        try:
            routed = list(row.facts(delivery))
        except ValueError as error:
            problems.append(Problem(index, str(error)))
            continue
        contradicts = False
        for slot, key, value in routed:
            contradicts |= periods[slot].setdefault(key, value) != value
        if contradicts:
            problems.append(Problem(index, "it contradicts an earlier row that was published with it"))
    stamp = delivery.published_at
    updates = {
        slot: Update(dataset.name, stamp, list(facts.items()))
        for slot, facts in periods.items()
        if not STANDING < slot < _FIRST_SLOT
    }
    return Sorted(updates, sorted(problems))


_CHUNK = 1000  # models are large, so only this many exist at once


def _validate(dataset: Dataset, rows: Sequence[object], problems: list[Problem]) -> Iterator[tuple[int, Row]]:
    for first in range(0, len(rows), _CHUNK):
        chunk = rows[first : first + _CHUNK]
        indices: Sequence[int] = range(first, first + len(chunk))
        try:
            models = dataset.adapter.validate_python(chunk)
        except ValidationError as failure:
            causes: dict[int, str] = {}
            for error in failure.errors(include_url=False):
                position, *field = error["loc"]
                causes.setdefault(first + int(position), explain({**error, "loc": field}))
            problems += [Problem(index, cause) for index, cause in causes.items()]
            indices = [index for index in indices if index not in causes]
            models = dataset.adapter.validate_python([rows[index] for index in indices])
        yield from zip(indices, models, strict=True)


def explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as a phrase."""
    if not error["loc"]:
        return "it is not a JSON object"
    field = error["loc"][0]
    if error["type"] == "missing":
        return f"{field} is missing"
    value = "empty" if error["input"] is None else repr(error["input"])[:60]
    reason = error["msg"].removeprefix("Value error, ")
    return f"{field} is {value}: {reason[0].lower()}{reason[1:]}"
