"""The datasets: for each, its name, its row and what it is used for."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

from pydantic import TypeAdapter

from models.rows import balancing, compensation, published, segments, settlement, supplementary, units
from models.rows.row import Row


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
        Dataset("absvd", compensation.NonBmServices, ("nonBmServicesVolume",), Use.SETTLEMENT),
        Dataset("sev", compensation.ExpectedVolume, ("settlementExpectedVolume",), Use.SETTLEMENT),
        Dataset("wholesale", compensation.WholesaleNotification, ("wholesaleActivityFlag",), Use.SETTLEMENT),
        Dataset("assetmeter", compensation.AssetMeter, ("assetMeteredVolume",), Use.SETTLEMENT),
        Dataset("finaldemand", compensation.FinalDemand, ("grossDemandVolume",), Use.SETTLEMENT),
        Dataset("scrp", compensation.CompensationPrice, ("supplierCompensationReferencePrice",), Use.SETTLEMENT),
        Dataset("singleprice", supplementary.SinglePrice, ("singlePrice",)),
        Dataset("bmunits", units.BmUnit, ("elexonBmUnit",)),
        Dataset("etlmo", supplementary.EstimatedLossOffsets, ("productionOffset", "consumptionOffset")),
        Dataset("tlm", supplementary.LossMultiplier, ("transmissionLossMultiplier",)),
        Dataset("boaflags", supplementary.AcceptanceFlags, ("emergencyFlag", "sbrFlag", "gasEmergencyFlag")),
        Dataset("wintercontingency", supplementary.WinterContingencyUnit, ("winterContingencyFlag",)),
        Dataset("rrneed", supplementary.ReserveNeedMet, ("needMetVolume",)),
        Dataset("rrinterconnector", supplementary.ReserveInterconnectorSchedule, ("scheduledVolume",)),
        Dataset("dci", balancing.DemandControlInstruction, ("demandControlId",)),
        Dataset("lolpdrm", balancing.LossOfLoad, ("lossOfLoadProbability",)),
        Dataset("netbsad", balancing.PriceAdjustments, ("buyPricePriceAdjustment", "sellPricePriceAdjustment")),
        Dataset("mid", balancing.MarketIndex, ("dataProvider",)),
        Dataset("boalf", segments.AcceptanceLevel, ("acceptanceNumber", "acceptanceTime")),
        Dataset("bod", segments.BidOffer, ("pairId", "offer", "bid")),
        Dataset("disbsad", balancing.AdjustmentAction, ("cost", "isTendered")),
        Dataset("pn", segments.PhysicalNotification, ("levelFrom", "levelTo")),
        Dataset("storwindow", supplementary.StorWindow, ()),
    )
}
LIVE_DATASETS = ("boalf", "pn", "bod", "disbsad", "netbsad", "mid", "lolpdrm")
"""The ones that arrive every period."""

_OTHER_SPELLINGS = {"lolpdm": "lolpdrm", "lolp": "lolpdrm", "fpn": "pn"}


def dataset_named(label: str) -> Dataset | None:
    name = label.strip().lower()
    return DATASETS.get(_OTHER_SPELLINGS.get(name, name))
