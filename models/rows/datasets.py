"""The datasets: for each, its name, its row and what it is used for."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

from pydantic import TypeAdapter

from models.rows import balancing, compensation, published, segments, settlement, supplementary, units
from models.rows.row import Row


class Use(Enum):
    """What a dataset is needed for."""

    PRICE = auto()
    SETTLEMENT = auto()
    COMPARISON = auto()


@dataclass(frozen=True)
class Dataset:
    """One kind of input, with the model that checks its rows."""

    name: str
    """Ends its topic's name. In capitals it is the `dataset` field of its rows."""
    model: type[Row]
    use: Use = Use.PRICE

    @cached_property
    def adapter(self) -> TypeAdapter[list[Row]]:
        return TypeAdapter(list[self.model])  # type: ignore[name-defined]

    @cached_property
    def fields(self) -> dict[str, Any]:
        """Each field's JSON Schema, by Elexon's name."""
        return dict(self.model.model_json_schema()["properties"])

    @cached_property
    def aliases(self) -> dict[str, bool]:
        """Whether each field is required, by Elexon's name. Making the schema takes longer than a small file does."""
        return {str(each.alias): each.is_required() for each in self.model.model_fields.values()}

    @cached_property
    def kinds(self) -> dict[str, str]:
        """Each field's format in JSON Schema, or else its type."""
        return {name: _kind(schema) for name, schema in self.fields.items()}


def _kind(schema: dict[str, Any]) -> str:
    """Return the format or the type in a field's JSON Schema, ignoring null."""
    option = [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"][-1]
    kind = option.get("format") or option.get("type", "string")
    return str(kind[0] if isinstance(kind, list) else kind)


# Of two datasets that fit a table equally well, the first is taken.
DATASETS = {
    dataset.name: dataset
    for dataset in (
        Dataset("ispstack", published.PublishedAction),
        Dataset("disebsp", published.PublishedPrice, Use.COMPARISON),
        Dataset("registration", settlement.UnitRegistration, Use.SETTLEMENT),
        Dataset("b1610", settlement.MeteredVolume, Use.SETTLEMENT),
        Dataset("demand", settlement.DemandVolume, Use.SETTLEMENT),
        Dataset("imv", settlement.InterconnectorVolume, Use.SETTLEMENT),
        Dataset("contract", settlement.ContractVolume, Use.SETTLEMENT),
        Dataset("reallocation", settlement.VolumeReallocation, Use.SETTLEMENT),
        Dataset("qas", settlement.ApplicableServices, Use.SETTLEMENT),
        Dataset("disconnection", settlement.Disconnection, Use.SETTLEMENT),
        Dataset("delivered", settlement.SupplierDelivered, Use.SETTLEMENT),
        Dataset("rractivation", settlement.ReserveActivation, Use.SETTLEMENT),
        Dataset("absvd", compensation.NonBmServices, Use.SETTLEMENT),
        Dataset("sev", compensation.ExpectedVolume, Use.SETTLEMENT),
        Dataset("wholesale", compensation.WholesaleNotification, Use.SETTLEMENT),
        Dataset("assetmeter", compensation.AssetMeter, Use.SETTLEMENT),
        Dataset("finaldemand", compensation.FinalDemand, Use.SETTLEMENT),
        Dataset("scrp", compensation.CompensationPrice, Use.SETTLEMENT),
        Dataset("singleprice", supplementary.SinglePrice),
        Dataset("doubt", supplementary.Doubt),
        Dataset("bmunits", units.BmUnit),
        Dataset("etlmo", supplementary.EstimatedLossOffsets),
        Dataset("tlm", supplementary.LossMultiplier),
        Dataset("boaflags", supplementary.AcceptanceFlags),
        Dataset("wintercontingency", supplementary.WinterContingencyUnit),
        Dataset("rrneed", supplementary.ReserveNeedMet),
        Dataset("rrinterconnector", supplementary.ReserveInterconnectorSchedule),
        Dataset("dci", balancing.DemandControlInstruction),
        Dataset("lolpdrm", balancing.LossOfLoad),
        Dataset("netbsad", balancing.PriceAdjustments),
        Dataset("mid", balancing.MarketIndex),
        Dataset("boalf", segments.AcceptanceLevel),
        Dataset("bod", segments.BidOffer),
        Dataset("disbsad", balancing.AdjustmentAction),
        Dataset("pn", segments.PhysicalNotification),
        Dataset("storwindow", supplementary.StorWindow),
    )
}
LIVE_DATASETS = ("boalf", "pn", "bod", "disbsad", "netbsad", "mid", "lolpdrm")
"""The ones that arrive every period."""

_OTHER_SPELLINGS = {"lolpdm": "lolpdrm", "lolp": "lolpdrm", "fpn": "pn"}


def used_for(*uses: Use) -> set[str]:
    """Return the names of the datasets that have any of these uses."""
    return {name for name, dataset in DATASETS.items() if dataset.use in uses}


def dataset_named(label: str) -> Dataset | None:
    """Return the dataset that a label names, in any case or known spelling, or None."""
    name = label.strip().lower()
    return DATASETS.get(_OTHER_SPELLINGS.get(name, name))
