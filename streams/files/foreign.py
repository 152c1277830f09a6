"""Files that are recognised and not read: what each is, and what to use instead."""

import re
from functools import lru_cache

from streams.files.headers import plain

_FETCH = "`cashout fetch` gets the same data from Insights"
_BY_OPENING = {
    r"version https://git-lfs": "a Git LFS pointer, not the data: run `git lfs pull`, or download the raw file",
    r"AAA\|S014": "a settlement report: use `cashout reconcile`",
    r"(?s)<.*<response(Metadata|Body)": f"an XML reply of the old BMRS API: use its CSV form, or {_FETCH}",
    r"<\?xml(?![^>]*>\s*<(?i:!doctype html|html))": f"XML, which is not read: ask for JSON or CSV, or {_FETCH}",
    r"<": "an HTML or XML page, not data: the download may have failed",
}
_BY_BYTES = {
    rb"ARROW1": "a Feather file: save it as Parquet",
    rb"\x80[\x02-\x05]": "a pickle: load it yourself, and give the DataFrame to cashout.data",
    rb"SQLite format 3": "an SQLite database: export its tables as CSV",
    rb"X\n\0\0\0|RDX\d\n": "R's own format: save it with write.csv",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{256}\0ustar": (
        "an archive of a kind that is not read: unpack it, or use zip or gzip"
    ),
}

_OLD_B1610 = "the old API's B1610, whose quantity seems to be in MW and not MWh: use Insights' /datasets/B1610"
_WORKED_OUT = "which `cashout volumes` works out from BOALF, BOD and PN: `cashout fetch` gets those"
_LIMITS = "a unit's limits (MELS, MILS, MDO or MDB), which only look like PN rows: use /datasets/PN"
# A table is known by having all of these columns.
_BY_COLUMNS = {
    "quantity documentType": _OLD_B1610,
    "quantity activeFlag": _OLD_B1610,
    "quantity ngcBmUnitId": _OLD_B1610,
    "quantity publishTime": "a total of generation or demand, not a unit's metered volume: use /datasets/B1610",
    "acceptanceNumber bidOfferPairId offerPrice": (
        "the reply of /balancing/settlement/acceptances, which has prices and no volumes: use BOALF, BOD and PN, or "
        "the settlement stack, which `cashout fetch` gets"
    ),
    "totalVolumeAccepted": f"Elexon's accepted volumes, {_WORKED_OUT}",
    "totalCashflow": f"Elexon's indicative cashflows, {_WORKED_OUT}",
    "indicatedImbalance": "the reply of /balancing/settlement/market-depth, which has only totals: use the stack",
    "buyActionCount": "the reply of /balancing/nonbm/disbsad/summary, which has only totals: use /datasets/DISBSAD",
    "levelFrom notificationSequence": _LIMITS,
    "levelFrom serialNumber": _LIMITS,
    "imbalanceQuantityMAW": "B1780, the imbalance volume, with no price: use B1770 or Insights' system prices",
    "lolp1HourForecast": f"the old API's LOLPDRM, which does not say when each forecast was made: {_FETCH}",
}


def by_bytes(data: bytes) -> str | None:
    return next((f"it is {what}" for pattern, what in _BY_BYTES.items() if re.match(pattern, data, re.DOTALL)), None)


def by_opening(opening: str) -> str | None:
    return next((f"it is {what}" for pattern, what in _BY_OPENING.items() if re.match(pattern, opening)), None)


@lru_cache(maxsize=1024)
def by_columns(headers: tuple[str, ...]) -> str | None:
    present = set(map(plain, headers))
    found = (what for columns, what in _BY_COLUMNS.items() if present.issuperset(map(plain, columns.split())))
    return next((f"this is {what}" for what in found), None)
