"""Which columns mean which of Elexon's fields. One more spelling, or one more layout, is one more line here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache, partial
from typing import Any

from models.rows.datasets import DATASETS, Dataset, dataset_named
from streams.files import reshaping
from streams.files.headers import plain
from streams.files.reshaping import Numbered, Refuse

# Other names for a field, the most trusted first. Elexon's own name beats them all.
_WORDING = {
    "settlementDate": "settlementDay settDate SD date",
    "settlementPeriod": "settPeriod SP period",
    "bmUnit": "bmUnitId elexonBmUnit bmuId",
    "nationalGridBmUnit": "nationalGridBmUnitId ngcBmUnitName ngcBmuName",
    "dataProvider": "marketIndexDataProviderId marketIndexDataProvider dataProviderId provider",
    "systemSellPrice": "SSP",
    "systemBuyPrice": "SBP",
    "netImbalanceVolume": "indicativeNetImbalanceVolume NIV",
    "totalAcceptedOfferVolume": "totalSystemAcceptedOfferVolume",
    "totalAcceptedBidVolume": "totalSystemAcceptedBidVolume",
    "totalAdjustmentSellVolume": "totalSystemAdjustmentSellVolume",
    "totalAdjustmentBuyVolume": "totalSystemAdjustmentBuyVolume",
    "pairId": "bidOfferPairNumber",
    "offer": "offerPrice",
    "bid": "bidPrice",
    "acceptanceNumber": "bidOfferAcceptanceNumber",
    "storFlag": "storProviderFlag",
    "storProviderFlag": "storFlag",
    "rrFlag": "rrInstructionFlag",
    "fromDate": "effectiveFromDate",
    "toDate": "effectiveToDate",
    "productionOffset": "ETLMOj+ ETLMO+",
    "consumptionOffset": "ETLMOj- ETLMO-",
}
_BID_OFFER_LEVELS = {"levelFrom": "bidOfferLevelFrom", "levelTo": "bidOfferLevelTo"}
_WORDING_WITHIN = {
    "pn": {"levelFrom": "pnLevelFrom", "levelTo": "pnLevelTo"},
    "bod": _BID_OFFER_LEVELS,
    "boalf": _BID_OFFER_LEVELS,
    "mid": {"price": "marketIndexPrice", "volume": "marketIndexVolume"},
    "disbsad": {"id": "actionId actionIdentifier", "cost": "actionCost", "volume": "actionVolume"},
}
_RESHAPED = {"etlmo": reshaping.since_the_first_rules}
_OLD_API_NAMES = {*map(plain, ("recordType", "pnLevelFrom", "bidOfferLevelFrom", "bidOfferPairNumber"))}

HINTS = {
    "startTime": "date-time",
    "halfHourEndTime": "date-time",
    "createdDateTime": "date-time",
    "settlementDate": "date",
    "settlementPeriod": "integer",
    "settlementPeriodFrom": "integer",
    "settlementPeriodTo": "integer",
    "activeFlag": "boolean",
    "priceCategory": "string",
}
"""Fields that only tell the reader about a row, where its dataset does not have them, and their kinds."""

Columns = dict[str, list[list[str]]]
"""For each field, the columns to try in turn. Those in one inner list are copies, which must agree."""


@dataclass(frozen=True, eq=False)
class Layout:
    """One way in which a dataset's rows are set out."""

    dataset: Dataset
    signs: str = ""
    """Columns that give it away. Any one is enough."""
    wording: Mapping[str, str] = field(default_factory=dict)
    reshape: Callable[[Numbered, Refuse], Numbered] | None = None

    @property
    def needs_its_neighbours(self) -> bool:
        """Whether a row has no meaning apart from the others of its period, so that it can correct none of them."""
        return self.reshape in (reshaping.numbered_actions, reshaping.both_prices)

    @cached_property
    def kinds(self) -> dict[str, str]:
        return HINTS | {name: _kind(schema) for name, schema in self.dataset.fields.items()}

    def columns(self, headers: tuple[str, ...]) -> Columns:
        return _columns(self, headers)

    def as_served(self, headers: tuple[str, ...]) -> bool:
        """Whether the columns are named as Insights names them."""
        columns = self.columns(headers)
        return not self.reshape and "activeFlag" not in columns and all(v == [[k]] for k, v in columns.items())

    def names_for(self, name: str) -> list[str]:
        others = f"{self.wording.get(name, '')} {_WORDING.get(name, '')}"
        return [plain(each) for each in (name, *others.split())]


def _kind(schema: dict[str, Any]) -> str:
    option = [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"][-1]
    kind = option.get("format") or option.get("type", "string")
    return str(kind[0] if isinstance(kind, list) else kind)


def _fields_of(dataset: Dataset) -> list[str]:
    """From the model, since making its schema takes longer than reading a small file does."""
    return [each.alias or "" for each in dataset.model.model_fields.values()]


@lru_cache(maxsize=1024)
def _columns(layout: Layout, headers: tuple[str, ...]) -> Columns:
    found = {}
    for name in {**HINTS, **dict.fromkeys(_fields_of(layout.dataset))}:
        own, *others = ([each for each in headers if plain(each) == wanted] for wanted in layout.names_for(name))
        if groups := [own] if own else [group for group in others if group]:
            found[name] = groups
    return found


USUAL = {
    name: Layout(dataset, wording=_WORDING_WITHIN.get(name, {}), reshape=_RESHAPED.get(name))
    for name, dataset in DATASETS.items()
}
_NESO = {
    "cost": "disaggregatedBsadCost",
    "volume": "disaggregatedBsadVolume",
    "soFlag": "tradeFlag tradeFlagSystem",
}
_PORTAL_UNITS = {
    "elexonBmUnit": "bmUnitId",
    "transmissionLossFactor": "TLF",
    "productionOrConsumptionFlag": "prodConsStatus prodConsFlag",
    "leadPartyId": "partyId",
    "leadPartyName": "partyName",
    "bmUnitType": "bmuType",
}
_B1770 = "imbalancePriceAmountGBP imbalancePriceAmount"


def _side_of_stack(side: str) -> Layout:
    wording = {"sequenceNumber": "index", "originalPrice": f"{side}Price", "volume": f"{side}Volume"}
    return Layout(DATASETS["ispstack"], f"{side}Volume", wording, partial(reshaping.of_one_side, side))


# By the record type that names each, where one does.
_OTHERS = {
    "BID": _side_of_stack("bid"),
    "OFFER": _side_of_stack("offer"),
    "B1770": Layout(DATASETS["disebsp"], _B1770, {"systemBuyPrice": _B1770}, reshaping.both_prices),
    "NESO's adjustments": Layout(DATASETS["disbsad"], _NESO["cost"], _NESO, reshaping.numbered_actions),
    "the Portal's units": Layout(DATASETS["bmunits"], "prodConsStatus prodConsFlag", _PORTAL_UNITS),
    "SSB": USUAL["disebsp"],
    "DERSYSDATA": USUAL["disebsp"],
    "DISAG": USUAL["disbsad"],
}


def layout_named(label: str) -> Layout | None:
    dataset = dataset_named(label)
    return USUAL[dataset.name] if dataset else _OTHERS.get(label.strip().upper())


@lru_cache(maxsize=1024)
def layout_with(headers: tuple[str, ...]) -> Layout | None:
    """A sign under Elexon's own name counts before any other."""
    present = set(map(plain, headers))
    own = ((layout, map(plain, layout.dataset.signs)) for layout in USUAL.values())
    special = ((layout, map(plain, layout.signs.split())) for layout in _OTHERS.values())
    loose = ((layout, _signs(layout)) for layout in USUAL.values())
    # The old stack has a sign of the new one's, and a loosely named BOD row has the signs of a PN row.
    first = ((layout, signs) for layout, signs in own if layout.dataset.name != "pn")
    return next((layout for layout, signs in (*special, *first, *loose) if not present.isdisjoint(signs)), None)


def _signs(layout: Layout) -> list[str]:
    return [name for sign in layout.dataset.signs for name in layout.names_for(sign)]


def times_are_utc(headers: tuple[str, ...]) -> bool:
    """The old API wrote UTC with no zone."""
    return not _OLD_API_NAMES.isdisjoint(map(plain, headers))


def is_header(cells: tuple[object, ...]) -> bool:
    return sum(isinstance(cell, str) and plain(cell) in _known_names() for cell in cells) >= 3


@cache
def _known_names() -> set[str]:
    fields = {name for dataset in DATASETS.values() for name in _fields_of(dataset)}
    layouts = (*USUAL.values(), *_OTHERS.values())
    return {
        "dataset",
        "recordtype",
        *(each for layout in layouts for name in fields for each in layout.names_for(name)),
    }
