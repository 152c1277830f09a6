"""Which columns mean which of Elexon's fields. One more spelling, or one more layout, is one more line here."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from models.rows.datasets import DATASETS, Dataset, Use, dataset_named
from models.rows.names import plain
from streams.files.reading import Meanings
from streams.files.recognise.headers import names

# Other names for a field, the most trusted first. Elexon's own name beats them all.
_WORDING = {
    "settlementDate": "settlementDay settDate SD date",
    "settlementPeriod": "settPeriod SP period",
    "bmUnit": "bmUnitId elexonBmUnit bmuId unit",
    "nationalGridBmUnit": "nationalGridBmUnitId ngcBmUnitName ngcBmuName ngcBmuId nesoBmuId",
    "elexonBmUnit": "bmUnitId bmUnit settBmuId settUnitId bmuId",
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
_WORDING_WITHIN = {
    "pn": {"levelFrom": "pnLevelFrom", "levelTo": "pnLevelTo"},
    "bod": _BID_OFFER_LEVELS,
    "boalf": _BID_OFFER_LEVELS,
    "mid": {"price": "marketIndexPrice midPrice", "volume": "marketIndexVolume midVolume"},
    "disbsad": {"id": "actionId actionIdentifier", "cost": "actionCost", "volume": "actionVolume"},
    "bmunits": {
        "transmissionLossFactor": "TLF",
        "productionOrConsumptionFlag": "prodConsStatus prodConsFlag",
        "leadPartyId": "partyId",
        "leadPartyName": "partyName",
        "bmUnitType": "bmuType",
    },
}
_CLOCKS = ("startTime", "timeFrom", "halfHourEndTime")
_STAND_INS = {
    "settlementDate": _CLOCKS,
    "settlementPeriod": _CLOCKS,
    "systemBuyPrice": ("systemSellPrice",),
    "systemSellPrice": ("systemBuyPrice",),
    "bmUnit": ("nationalGridBmUnit", "elexonBmUnit"),
    "fuelType": ("leadPartyId", "transmissionLossFactor"),
}
"""A table can do without each of these fields, if it has one of the others."""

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
    wording: Mapping[str, str] = field(default_factory=dict)
    meanings: Meanings = ()
    """Columns that beat even Elexon's own names."""
    needs: tuple[str, ...] = ()
    """Fields that it must have, though its dataset need not."""
    defaults: Mapping[str, object] = field(default_factory=dict)

    @cached_property
    def required(self) -> list[str]:
        fields = self.dataset.aliases.items()
        own = (name for name, required in fields if (required or name == "bmUnit") and name not in self.defaults)
        return [*own, *self.needs]

    @cached_property
    def spellings(self) -> dict[str, list[str]]:
        """Each field's names, with Elexon's first."""
        others = {
            name: f"{self.wording.get(name, '')} {_WORDING.get(name, '')}" for name in HINTS | self.dataset.aliases
        }
        return {name: [plain(each) for each in (name, *words.split())] for name, words in others.items()}

    def lacks(self, columns: Columns) -> list[str]:
        return [name for name in self.required if columns.keys().isdisjoint((name, *_STAND_INS.get(name, ())))]


@lru_cache(maxsize=4096)
def columns_of(layout: Layout, headers: tuple[str, ...], meanings: Meanings) -> Columns:
    """A meaning counts only in a layout that has its field, since the user gives it for all the files at once."""
    usable = [(given, name) for given, name in (*layout.meanings, *meanings) if name in layout.spellings or not name]
    told = {header: name for given, name in usable for header in headers if names(given, header)}
    untold, found = [(header, plain(header)) for header in headers if header not in told], {}
    for name, spellings in layout.spellings.items():
        own, *others = ([header for header, spelt in untold if spelt == wanted] for wanted in spellings)
        best = [header for header in told if told[header] == name] or own
        if groups := [best] if best else [group for group in others if group]:
            found[name] = groups
    return found


def _side_of_stack(side: str) -> Layout:
    meanings = (f"{side}Price", "originalPrice"), (f"{side}Volume", "volume")
    return Layout(side, DATASETS["ispstack"], {"sequenceNumber": "index"}, meanings)


LAYOUTS = {name: Layout(name, dataset, _WORDING_WITHIN.get(name, {})) for name, dataset in DATASETS.items()}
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
        {**_WORDING_WITHIN["bmunits"], "elexonBmUnit": "unit unitId id"},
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
    name = dataset.name if (dataset := dataset_named(label)) else label.strip().lower()
    return LAYOUTS.get(_RECORD_TYPES.get(name, name))


def why_not_unused(label: str) -> str | None:
    """Why records of this type may not be passed over, if they may not."""
    if not re.fullmatch(r"[A-Za-z0-9_/-]{1,32}", label):  # more likely a damaged row of ours than someone else's
        return f"{label[:40]!r} is not the name of a dataset"
    for word in re.findall("[A-Z]+", label.upper()):
        if word in _ALSO_BEAR_ON_THE_PRICE or ((dataset := dataset_named(word)) and dataset.use is Use.PRICE):
            return f"{label} records bear on the price, but cannot be read in this layout: `cashout fetch` gets them"
    return None
