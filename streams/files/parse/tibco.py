"""TIBCO archives: one message a line, with the time at which it was received."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise

from models.fields import iso
from models.rows.publication import RawRow
from models.slots import stamp_of
from streams.files.columns.layouts import why_not_unused
from streams.files.reading import Findings
from streams.files.table import Table

SIGNATURE = ":GMT: subject="
_LINE = re.compile(r"([\d:]{19}:GMT): subject=([^,]{1,200}), message=\{([^}]*)(\}?)")
_SUBJECT = re.compile(r"BMRA\.(?:(?:BM|BP|DYNAMIC)\.(.+?)|SYSTEM)\.([A-Z0-9]+)(?:\.-?\w+)?")


def _keys(pairs: str) -> dict[str, str]:
    """Return the field for each TIBCO key, from text such as "OP=offer BP=bid". The day and period are added."""
    return {"SD": "settlementDate", "SP": "settlementPeriod"} | dict(pair.split("=") for pair in pairs.split())


# For each type: its keys, and the fields that a message may leave out.
_TYPES: dict[str, tuple[dict[str, str], RawRow]] = {
    "FPN": (_keys(""), {}),
    "BOD": (_keys("NN=pairId OP=offer BP=bid"), {}),
    "BOALF": (
        _keys("NK=acceptanceNumber TA=acceptanceTime SO=soFlag PF=storFlag RN=rrFlag SC=rrScheduleFlag"),
        {"storFlag": False},
    ),
    "DISBSAD": (_keys("AI=id JC=cost JV=volume SO=soFlag PF=storFlag"), {"cost": None, "storFlag": False}),
    "NETBSAD": (_keys("A6=buyPricePriceAdjustment A3=sellPricePriceAdjustment"), {}),
    "MID": (_keys("MI=dataProvider M1=price M2=volume"), {}),
    "QAS": (_keys("SV=bmUnitApplicableBalancingServicesVolume"), {}),
    "LOLP": (_keys("TP=publishTime LP=lossOfLoadProbability"), {"lossOfLoadProbability": None}),
    "DCONTROL": (
        _keys(
            "DS=affectedDso ID=demandControlId SQ=instructionSequence TF=timeFrom TI=timeTo VO=volume "
            "SO=systemManagementActionFlag AM=amendmentFlag"
        ),
        {"timeTo": None},
    ),
    "ISPSTACK": (
        _keys(
            "SN=sequenceNumber CI=id NK=acceptanceId NN=bidOfferPairId CF=cadlFlag SO=soFlag PF=storProviderFlag "
            "RI=repricedIndicator IP=originalPrice UP=originalPrice RSP=reserveScarcityPrice IV=volume "
            "DA=dmatAdjustedVolume AV=arbitrageAdjustedVolume NV=nivAdjustedVolume PV=parAdjustedVolume "
            "FP=finalPrice TM=transmissionLossMultiplier"
        ),
        dict.fromkeys(("acceptanceId", "bidOfferPairId", "storProviderFlag", "originalPrice")),
    ),
    "DISEBSP": (
        _keys(
            "PB=systemBuyPrice PS=systemSellPrice PD=priceDerivationCode NI=netImbalanceVolume "
            "A6=buyPriceAdjustment A3=sellPriceAdjustment AO=totalAcceptedOfferVolume AB=totalAcceptedBidVolume "
            "T1=totalSystemTaggedAcceptedOfferVolume T2=totalSystemTaggedAcceptedBidVolume "
            "J1=totalAdjustmentSellVolume J2=totalAdjustmentBuyVolume "
            "J3=totalSystemTaggedAdjustmentSellVolume J4=totalSystemTaggedAdjustmentBuyVolume"
        ),
        {},
    ),
}
_LEVEL_KEYS = {"FPN": "VP", "BOD": "VB", "BOALF": "VA"}


def parse(text: str, findings: Findings) -> Table:
    """Make a log of the messages whose types are used, and count the others as passed over."""
    rows: list[RawRow] = []
    lines: list[int] = []
    received = {}
    for line, time, subject, body in _messages(text, findings):
        match = _SUBJECT.fullmatch(subject)
        unit, kind = match.groups() if match else (None, "other")
        try:
            if kind in _TYPES:
                received[line] = stamp_of(_time(time))
                rows += [row | {"dataset": kind} for row in _rows(kind, unit, body)]
                lines += [line] * (len(rows) - len(lines))
                continue
            words = [kind] if match else re.findall(r"\.([A-Za-z]+)(?=\.|$)", subject)
            if cause := next(filter(None, map(why_not_unused, words)), None):
                raise ValueError(cause)
            findings.remarks.passed_over[kind[:32]] += 1
        except ValueError as error:
            findings.refuse(str(error), line, _period_in(body))
    return Table(rows, lines.__getitem__, "log", delimiter=None, received=received)


def _period_in(body: str) -> RawRow:
    """Return the day and period that a damaged message names, if it shows them."""
    named = re.search(r"SD=(\d{4}):(\d\d):(\d\d)[^,]*,SP=(\d+)", body)
    return {"settlementDate": "-".join(named.groups()[:3]), "settlementPeriod": named[4]} if named else {}


def _messages(text: str, findings: Findings) -> Iterator[tuple[int, str, str, str]]:
    """Yield each message's line, time of receipt, subject and body."""
    lines = text.split("\n")
    previous_was_closed = False
    begun = False
    for number, line in enumerate(lines, 1):
        line = line.strip().lstrip("\ufeff")
        if not line:
            continue
        match = _LINE.match(line)
        if match is None:
            if "subject=" in line or "message={" in line or (begun and (line[0].isdigit() or number == len(lines))):
                findings.refuse(
                    "this is not a whole TIBCO message: the file may be truncated", number, _period_in(line)
                )
            continue  # a title, or the free text of a system warning
        time, subject, body, closing_brace = match.groups()
        # Some archives drop every closing brace, so one is only missed where the line before had its own.
        if previous_was_closed and not closing_brace and number == len(lines):
            findings.refuse("the last message stops before its end: the file is truncated", number, _period_in(line))
            continue
        previous_was_closed = bool(closing_brace)
        begun = True
        yield number, time, subject, body


def _rows(kind: str, unit: str | None, body: str) -> Iterator[RawRow]:
    """Yield a message's rows: one for each segment of a level, one for each repeated record, or else just one."""
    keys, optional = _TYPES[kind]
    items = [item.partition("=")[::2] for item in body.split(",")]
    values = dict(items)
    if kind in _LEVEL_KEYS:
        times = [iso(_time(value)) for key, value in items if key == "TS"]
        levels = [value for key, value in items if key == _LEVEL_KEYS[kind]]
        if not str(len(times)) == str(len(levels)) == values.get("NP") or not times:
            raise ValueError(f"NP is {values.get('NP')}, but there are {len(times)} times and {len(levels)} levels")
        points = list(zip(times, levels, strict=True))
        for (start, first), (end, last) in pairwise(points * 2 if len(points) == 1 else points):
            if start != end or len(points) == 1:  # a step needs no segment of its own
                segment = {"timeFrom": start, "levelFrom": first, "timeTo": end, "levelTo": last}
                yield {**_row(values, keys, optional), "bmUnit": unit, **segment}
    elif kind in ("LOLP", "DCONTROL"):
        opens = [index for index, (key, _) in enumerate(items) if key == ("SD" if kind == "LOLP" else "DS")]
        if str(len(opens)) != values.get("NR"):
            raise ValueError(f"NR is {values.get('NR')}, but there are {len(opens)} records")
        for start_at, end_at in pairwise([*opens, len(items)]):
            yield _row(dict(items[: opens[0]] + items[start_at:end_at]), keys, optional)
    else:
        yield _row(values, keys, optional) | ({"bmUnit": unit} if unit else {})


def _row(values: dict[str, str], keys: dict[str, str], optional: RawRow) -> RawRow:
    """Give a message's values their field names, and write its times in ISO form."""
    row = optional | {name: values[key] for key, name in keys.items() if key in values}
    for name, value in row.items():
        if isinstance(value, str) and value.endswith(":GMT"):
            row[name] = _time(value).date().isoformat() if name == "settlementDate" else iso(_time(value))
    return row


@lru_cache(maxsize=4096)
def _time(text: str) -> datetime:
    try:
        return datetime.strptime(text, "%Y:%m:%d:%H:%M:%S:GMT").replace(tzinfo=UTC)
    except ValueError as error:
        raise ValueError(f"{text[:40]!r} is not a time as 2021:04:01:00:22:33:GMT") from error
