"""Which columns mean which of Elexon's fields. One more spelling, or one more layout, is one more line here."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from models.rows.datasets import DATASETS, Dataset, Use, dataset_named
from models.rows.names import plain
from streams.files.columns.headers import names, plain_without_suffix
from streams.files.reading import ColumnMappings

# Other names for a field, the most trusted first. Elexon's own name beats them all.
_SYNONYMS = {
    "settlementDate": "settlementDay settDate SD date",
    "settlementPeriod": "settPeriod SP period",
    "bmUnit": "bmUnitId elexonBmUnit elexonBmuId bmuId unit",
    "nationalGridBmUnit": "nationalGridBmUnitId ngcBmUnitName ngcBmuName ngcBmuId nesoBmuId",
    "elexonBmUnit": "bmUnitId bmUnit settBmuId settUnitId elexonBmuId bmuId",
    "fuelType": "bmrsFuelType fuel regFuelType",
    "dataProvider": "marketIndexDataProviderId marketIndexDataProvider dataProviderId provider",
    "systemSellPrice": "SSP systemPrice",
    "systemBuyPrice": "SBP",
    "netImbalanceVolume": "indicativeNetImbalanceVolume NIV",
    "totalAcceptedOfferVolume": "totalSystemAcceptedOfferVolume",
    "totalAcceptedBidVolume": "totalSystemAcceptedBidVolume",
    "totalAdjustmentSellVolume": "totalSystemAdjustmentSellVolume",
    "totalAdjustmentBuyVolume": "totalSystemAdjustmentBuyVolume",
    "pairId": "bidOfferPairNumber",
    "offer": "offerPrice",
    "bid": "bidPrice",
    "acceptanceNumber": "bidOfferAcceptanceNumber acceptId acceptanceId",
    "acceptanceTime": "acceptTime",
    "storFlag": "storProviderFlag",
    "storProviderFlag": "storFlag",
    "rrFlag": "rrInstructionFlag",
    "fromDate": "effectiveFromDate",
    "toDate": "effectiveToDate",
    "productionOffset": "ETLMOj+ ETLMO+",
    "consumptionOffset": "ETLMOj- ETLMO-",
}
_BID_OFFER_LEVELS = {"levelFrom": "bidOfferLevelFrom", "levelTo": "bidOfferLevelTo"}
_SYNONYMS_BY_DATASET = {
    "pn": {"levelFrom": "pnLevelFrom", "levelTo": "pnLevelTo"},
    "bod": _BID_OFFER_LEVELS,
    "boalf": _BID_OFFER_LEVELS,
    "mid": {"price": "marketIndexPrice midPrice", "volume": "marketIndexVolume midVolume"},
    "netbsad": {"buyPricePriceAdjustment": "BPA", "sellPricePriceAdjustment": "SPA"},
    "disbsad": {"id": "actionId actionIdentifier", "cost": "actionCost", "volume": "actionVolume"},
    "bmunits": {
        "transmissionLossFactor": "TLF",
        "productionOrConsumptionFlag": "prodConsStatus prodConsFlag",
        "leadPartyId": "partyId",
        "leadPartyName": "partyName",
        "bmUnitType": "bmuType",
    },
}
_TIME_FIELDS = ("startTime", "timeFrom", "halfHourEndTime")
_SUBSTITUTES = {
    "settlementDate": _TIME_FIELDS,
    "settlementPeriod": _TIME_FIELDS,
    "systemBuyPrice": ("systemSellPrice",),
    "systemSellPrice": ("systemBuyPrice",),
    "bmUnit": ("nationalGridBmUnit", "elexonBmUnit"),
    "fuelType": ("leadPartyId", "transmissionLossFactor"),
}
"""A table can do without each of these fields, if it has one of the others."""

_SAME_FIELD = {"bmUnit": ("elexonBmUnit",), "elexonBmUnit": ("bmUnit",)}
"""Fields that Elexon names differently in different datasets."""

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
    "effFrom": "date",
}
"""Fields that only tell the reader about a row, where its dataset does not have them, and their kinds."""

Columns = dict[str, list[list[str]]]
"""For each field, the columns to try in turn. Those in one inner list are copies, which must agree."""


@dataclass(frozen=True, eq=False)
class Layout:
    """One way in which a dataset's rows are set out."""

    name: str
    dataset: Dataset
    synonyms: Mapping[str, str] = field(default_factory=dict)
    column_mappings: ColumnMappings = ()
    """Columns that beat even Elexon's own names."""
    needs: tuple[str, ...] = ()
    """Fields that it must have, though its dataset need not."""
    defaults: Mapping[str, object] = field(default_factory=dict)

    @cached_property
    def required(self) -> list[str]:
        """The fields that a table must have."""
        fields = self.dataset.aliases.items()
        of_dataset = (name for name, required in fields if (required or name == "bmUnit") and name not in self.defaults)
        return [*of_dataset, *self.needs]

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """Each field's names, with Elexon's first."""
        others = {
            name: f"{self.synonyms.get(name, '')} {_SYNONYMS.get(name, '')}" for name in HINTS | self.dataset.aliases
        }
        return {name: [plain(each) for each in (name, *words.split())] for name, words in others.items()}

    def field_called(self, name: str) -> str | None:
        """Return the field that a user means by a name, or None if this layout has no such field.

        The user gives meanings for all the files at once. An empty name stands for a column that is to be ignored.
        """
        if not name or name in self.spellings:
            return name
        return next((field for field in _SAME_FIELD.get(name, ()) if field in self.spellings), None)

    def lacks(self, columns: Columns) -> list[str]:
        """Return the required fields that have neither a column nor a substitute."""
        return [name for name in self.required if columns.keys().isdisjoint((name, *_SUBSTITUTES.get(name, ())))]


@lru_cache(maxsize=4096)
def columns_of(layout: Layout, headers: tuple[str, ...], column_mappings: ColumnMappings) -> Columns:
    """Find each field's columns.

    The user's meanings come first, then Elexon's own name, then other names. Last comes a name that ends in a unit or
    a zone, such as `level_from_mw`.
    """
    assigned = {
        header: field
        for given, name in (*layout.column_mappings, *column_mappings)
        for header in headers
        if names(given, header) and (field := layout.field_called(name)) is not None
    }
    unassigned = [header for header in headers if header not in assigned]
    found = {}
    for name, spellings in layout.spellings.items():
        by_meaning = [header for header in assigned if assigned[header] == name]
        by_name = _matching(unassigned, spellings, plain) or _matching(unassigned, spellings, plain_without_suffix)
        has_elexons_name = bool(by_name) and plain(by_name[0][0]) == plain(name)
        if by_meaning:
            found[name] = [by_meaning]
        elif has_elexons_name and name != "dataProvider":  # which some tables use for where they got their data
            found[name] = by_name[:1]
        elif by_name:
            found[name] = by_name
    return found


def _matching(headers: list[str], spellings: list[str], reduce: Callable[[str], str]) -> list[list[str]]:
    """Return the headers that have each spelling in turn, leaving out the spellings that none has."""
    groups = ([header for header in headers if reduce(header) == spelling] for spelling in spellings)
    return [group for group in groups if group]


def _side_of_stack(side: str) -> Layout:
    """Return the layout of a stack that holds only Bids or only Offers."""
    column_mappings = (f"{side}Price", "originalPrice"), (f"{side}Volume", "volume")
    return Layout(side, DATASETS["ispstack"], {"sequenceNumber": "index"}, column_mappings)


LAYOUTS = {name: Layout(name, dataset, _SYNONYMS_BY_DATASET.get(name, {})) for name, dataset in DATASETS.items()}
_NESO = {"cost": "disaggregatedBsadCost", "volume": "disaggregatedBsadVolume", "soFlag": "tradeFlag tradeFlagSystem"}
_B1770 = {"systemBuyPrice": "imbalancePriceAmountGBP imbalancePriceAmount"}
_OTHERS = (
    _side_of_stack("bid"),
    _side_of_stack("offer"),
    Layout("b1770", DATASETS["disebsp"], _B1770, needs=("priceCategory",)),
    Layout("neso", DATASETS["disbsad"], _NESO, defaults={"id": None, "storFlag": False}),
    Layout(
        "details",
        DATASETS["bmunits"],
        {**_SYNONYMS_BY_DATASET["bmunits"], "elexonBmUnit": "unit unitId id"},
        needs=("bmUnit", "fuelType"),
        defaults=dict.fromkeys(LAYOUTS["bmunits"].required),
    ),
)
LAYOUTS |= {layout.name: layout for layout in _OTHERS}
FIELDS = {"dataset", *(name for layout in LAYOUTS.values() for name in layout.spellings)}

_RECORD_TYPES = {"ssb": "disebsp", "dersysdata": "disebsp", "disag": "disbsad", "dcontrol": "dci"}
_ALSO_BEAR_ON_THE_PRICE = ("BOAL", "BSAD", "BID", "OFFER", "DETSYSPRICES", "PHYBMDATA", "DCONTROL")
SHAPED_LIKE_PN = ("QPN", "MEL", "MELS", "MIL", "MILS", "MDO", "MDB")


def layout_named(label: str) -> Layout | None:
    """Return the layout for a dataset's name or a legacy record type, or None if there is none."""
    dataset = dataset_named(label)
    name = dataset.name if dataset else label.strip().lower()
    return LAYOUTS.get(_RECORD_TYPES.get(name, name))


def why_not_unused(label: str) -> str | None:
    """Say why records of this type may not be passed over, or return None if they may."""
    if not re.fullmatch(r"[A-Za-z0-9_/-]{1,32}", label):  # more likely a damaged row of ours than someone else's
        return f"{label[:40]!r} is not the name of a dataset"
    for word in re.findall("[A-Z]+", label.upper()):
        dataset = dataset_named(word)
        if word in _ALSO_BEAR_ON_THE_PRICE or (dataset and dataset.use is Use.PRICE):
            return f"{label} records bear on the price, but cannot be read in this layout: `cashout fetch` gets them"
    return None
