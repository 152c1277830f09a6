"""Writes an S0142 report for a simulated market.

The accepted volumes, the price and the loss multipliers come from the library. Every charge is worked here from the
Code's formulas, in floats and without rounding until it is printed, as Elexon does.
"""

import gzip
import math
from collections import Counter, defaultdict
from datetime import date

from cashout import periods_of
from cashout.charges import UnitType, settle_period
from models.rows.settlement import RUN_TYPES
from models.settlement.inputs import PeriodReader, registrations
from models.slots import slot_of
from tests.support.reading import load

DAY = date(2026, 2, 3)
WIDTHS = {"SPI": 53, "APC": 13, "PPC": 11, "SSD": 79, "APD": 14, "BP7": 27, "BO4": 15}
WIDTHS_013 = WIDTHS | {"APC": 12, "PPC": 10, "BP7": 25}
IN_PPC = {"CBM": 2, "CAEI": 3, "CII": 4, "CND": 5, "RCRC": 6, "SCV": 9, "SCC": 10, "SDC": 11}
IN_APC = IN_PPC | {"SCV": 11, "SCC": 12, "SDC": 13}


def printed(decimals):
    return lambda value: "" if value is None else f"{value:z.{decimals}f}".rstrip("0").removesuffix(".")


money, mwh, rate, ratio = printed(2), printed(3), printed(5), printed(7)


def flag(account):
    return "P" if account.production else "C"


class Working:
    """One period. `self.units[name]` and `self.accounts[account]` hold figures under the Code's symbols."""

    def __init__(self, inputs):
        settled, self.inputs = settle_period(inputs), inputs
        self.price, self.scrp = settled.stack.system_buy_price, float(inputs.compensation_price or 0)
        self.units = {name: Counter() for name in inputs.units}
        self.accounts, self.system, self.trading_units = defaultdict(Counter), Counter(), Counter()
        self.pairs, self.credits = defaultdict(dict), defaultdict(list)
        secondary = {name for name, unit in inputs.units.items() if unit.registration.type is UnitType.SECONDARY}
        for name, unit in inputs.units.items():
            self.units[name].update(QM=float(settled.metered[name]), TLM=float(settled.loss_multipliers[name]))
            if name not in secondary:
                self.trading_units[unit.registration.trading_unit] += self.units[name]["QM"]
        for name in sorted(inputs.units, key=lambda name: name not in secondary):
            self._instructions(name)
            (self._secondary if name in secondary else self._primary)(name)
        self._money()

    def _instructions(self, name):
        unit, u = self.inputs.units[name], self.units[name]
        for _, pair, volume, price in unit.accepted:
            self.pairs[name].setdefault(pair, [[0, 0], [0, 0]])[volume > 0][0] += volume
            self.pairs[name][pair][volume > 0][1] = price
        lots = [lot for pair in self.pairs[name].values() for lot in pair if lot[0]]
        other = unit.applicable_services + unit.non_bm_services + unit.allocated_disconnection - unit.disconnection
        u["QBS"] = sum(volume for volume, _ in lots) + float(other) + u["QBSD"]
        u["CBM"] = sum(volume * price for volume, price in lots) * u["TLM"]
        u["planned"] = float(unit.notified if unit.baseline is None else unit.baseline)
        short = u["planned"] + u["QBS"] - u["QM"]
        sign = math.copysign(1, short)
        for volume, price in sorted((lot for lot in lots if lot[0] * sign > 0), key=lambda lot: -lot[1] * sign):
            part = min(abs(volume), abs(short) - abs(u["QND"]))
            u["QND"] += part * sign
            u["CND"] += part * max((price - self.price) * sign, 0) * u["TLM"]

    def _secondary(self, name):
        unit, u = self.inputs.units[name], self.units[name]
        qsnd = max(min(u["QBS"], max(u["QND"], 0)), min(u["QND"], 0))
        moved = qsd = u["QBS"] - qsnd
        if unit.registration.trades:
            moved = 0
            if unit.acceptance_received or unit.wholesale_notified:
                moved = u["QDE"] = u["QM"] - u["planned"]
                u["WM"] = min(max((moved - qsd) / moved, 0), 1) if moved else 0
        whole = float(unit.asset_delivered + sum(unit.supplier_delivered.values()))
        for supplier, part in unit.supplier_delivered.items():
            volume = moved * float(part) / whole
            self.units[supplier].update(QBSD=volume, QSV=volume)
            u.update(QCV=volume * u["WM"], QDV=volume * (1 - u["WM"]))
        self.accounts[unit.registration.account].update(QABS=qsnd * u["TLM"], QADE=u["QDE"] * u["WM"] * u["TLM"])

    def _primary(self, name):
        unit, u = self.inputs.units[name], self.units[name]
        lead, left = unit.registration.account, u["QM"] * u["TLM"]
        sign = 1 if round(self.trading_units[unit.registration.trading_unit], 9) > 0 else -1
        sign *= not unit.registration.is_interconnector
        for party, fixed, percentage in unit.reallocations:
            qce = math.trunc(((u["QM"] - u["QBS"]) * float(percentage) / 100 + float(fixed)) * u["TLM"] * 1000) / 1000
            self.credits[name].append((lead._replace(party=party), mwh(qce), mwh(fixed), rate(percentage)))
            self.accounts[lead._replace(party=party)].update(QACE=qce, weight=qce * sign)
            left -= qce
        u["FD"] = float(unit.final_demand or 0)
        self.accounts[lead].update(QACE=left, weight=left * sign, QABS=u["QBS"] * u["TLM"], FD=u["FD"])

    def _money(self):
        system, self.parties = self.system, defaultdict(Counter)
        for account, sold in self.inputs.contracts.items():
            self.accounts[account]["QABC"] = float(sold)
        for name, u in self.units.items():
            u["SCC"], u["SDC"] = u["QSV"] * self.scrp, u["QDV"] * self.scrp
            amounts = {charge: u[charge] for charge in ("CBM", "CND", "SCC", "SDC")}
            self.parties[self.inputs.units[name].registration.account.party].update(amounts)
            system.update(amounts, QCV=u["QCV"], FD=u["FD"])
        for a in self.accounts.values():
            a["QAEI"] = a["QACE"] + a["QADE"] - a["QABS"] - a["QABC"]
            a["CAEI"] = -a["QAEI"] * self.price
            system.update(CAEI=a["CAEI"], QAEI=a["QAEI"], weight=a["weight"])
        for account, a in self.accounts.items():
            a["RCRP"], a["CMP"] = a["weight"] / system["weight"], a["FD"] / (system["FD"] or 1)
            a["RCRC"], a["SCV"] = a["RCRP"] * system["CAEI"], a["CMP"] * system["QCV"] * self.scrp
            self.parties[account.party].update({charge: a[charge] for charge in ("CAEI", "RCRC", "SCV")})

    def system_records(self, number):
        yield "SPI", {1: number, 2: rate(self.price), 3: rate(self.price), 4: "P", 53: rate(self.scrp)}
        for name, u in self.units.items():
            yield "BPI", {1: name, 3: mwh(u["planned"]), 4: mwh(u["QM"]), 5: ratio(u["TLM"]), 6: 0}

    def party_records(self, party, number):
        s, price = self.system, rate(self.price)
        yield "SP7", {1: number}
        yield "PPC", {place: money(self.parties[party][charge]) for charge, place in IN_PPC.items()}
        cash = {2: s["CBM"] - s["CND"], 8: s["CBM"], 9: s["CAEI"], 10: s["CND"], 26: s["CAEI"]}
        volumes = {24: s["QAEI"], 25: s["weight"], 75: s["QCV"], 76: -s["FD"]}
        yield "SSD", each(money, cash) | each(mwh, volumes) | {5: price, 6: price, 77: rate(self.scrp)}
        yield "MD2", {1: "APXMIDP", 2: 25, 3: price, 4: 1500}
        for account, a in ((account, a) for account, a in self.accounts.items() if account.party == party):
            volumes = {6: a["QABC"], 7: a["QABS"], 8: a["QAEI"], 9: a["QACE"], 14: a["QADE"]}
            shares = {1: flag(account), 10: ratio(a["RCRP"]), 11: ratio(a["CMP"])}
            yield "APD", shares | each(mwh, volumes) | each(money, {3: a["CAEI"], 5: a["RCRC"], 13: a["SCV"]})
            for name, credits in self.credits.items():
                yield from (("APB", dict(enumerate((name, *terms), 1))) for to, *terms in credits if to == account)
        for name, unit in self.inputs.units.items():
            if unit.registration.account.party == party:
                yield from self._unit_records(name, unit)

    def _unit_records(self, name, unit):
        u, trading_unit = self.units[name], unit.registration.trading_unit
        volumes = {4: unit.notified, 5: u["QBS"], 8: u["QM"], 14: self.trading_units[trading_unit], 18: unit.baseline}
        volumes |= {19: u.get("QDE"), 22: u.get("QSV"), 23: u.get("QCV"), 24: -u["FD"] or None, 26: u.get("QDV")}
        volumes[7] = u["planned"] + u["QBS"]
        cash = {3: u["CND"], 25: u["SCC"] or None, 27: u["SDC"] or None}
        yield (
            "BP7",
            {1: name, 12: ratio(u["TLM"]), 13: trading_unit, 20: ratio(u.get("WM"))}
            | each(mwh, volumes)
            | each(money, cash),
        )
        for pair, ((bid, bid_price), (offer, offer_price)) in self.pairs[name].items():
            cash = {14: bid * bid_price * u["TLM"], 15: offer * offer_price * u["TLM"]}
            terms = {1: pair, 2: rate(bid_price), 3: rate(offer_price), 4: mwh(bid), 5: mwh(offer)}
            yield "BO4", terms | each(money, cash)
        for to, *terms in self.credits.get(name, ()):
            yield "MVR", dict(enumerate((to.party, flag(to), *terms), 1))


def each(form, figures):
    return {place: form(value) for place, value in figures.items()}


def workings(*paths, run="SF", numbers=None):
    store = load(paths)
    registered = registrations(store.standing, DAY)
    return {
        number: Working(PeriodReader(store.state(slot_of(DAY, number)), registered, RUN_TYPES.index(run)).inputs())
        for number in numbers or [period.number for period in periods_of(DAY)]
    }


def day_totals(periods, party):
    return {charge: sum(period.parties[party][charge] for period in periods.values()) for charge in IN_APC}


def report_lines(periods, run="SF", version=14):
    """All but the trailer."""

    def records():
        heading = {1: f"{DAY:%Y%m%d}", 2: run, 3: 1 + RUN_TYPES.index(run), 8: "NGC"}
        yield "AAA", {1: f"S0142{version:03}", 2: "D", 3: "20260922223519", 9: "TEST"}
        yield "SRH", heading
        for number, period in periods.items():
            yield from period.system_records(number)
        for party in sorted({"NGC", *(party for period in periods.values() for party in period.parties)}):
            yield "BPH", heading | {8: party}
            paid = sum(period.system["CBM"] - period.system["CND"] for period in periods.values()) * (party == "NGC")
            yield (
                "APC",
                each(money, {IN_APC[name]: total for name, total in day_totals(periods, party).items()} | {7: paid}),
            )
            for number, period in periods.items():
                yield from period.party_records(party, number)

    widths = WIDTHS if version >= 14 else WIDTHS_013
    return [
        f"{kind}|" + "".join(f"{fields.get(place, '')}|" for place in range(1, widths.get(kind, max(fields)) + 1))
        for kind, fields in records()
    ]


def write_report(path, lines):
    text = "\r\n".join([*lines, f"ZZZ|{len(lines) + 1}|0|", ""]).encode()
    path.write_bytes(gzip.compress(text, 1) if path.suffix == ".gz" else text)
    return path
