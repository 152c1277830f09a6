import csv
import json
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest

from cashout import Period, Rules, periods_of, rules_on
from cashout.losses import known_offsets, loss_season
from cashout.rules import FIRST_DAY


@pytest.mark.parametrize(("day", "count"), [(date(2026, 3, 29), 46), (date(2026, 6, 1), 48), (date(2025, 10, 26), 50)])
def test_periods_in_a_day(day, count):
    assert len(list(periods_of(day))) == count
    with pytest.raises(ValueError, match=f"no period {count + 1}"):
        Period(day, count + 1)


@pytest.mark.parametrize("name", ["disebsp-2025-10-26.json", "disebsp-2026-03-29.json"])
def test_start_times_are_elexons_when_the_clocks_change(elexon, name):
    for row in json.loads((elexon / "insights" / name).read_text())["data"]:
        period = Period(date.fromisoformat(row["settlementDate"]), row["settlementPeriod"])
        assert period.start == datetime.fromisoformat(row["startTime"])
        assert Period.at(period.start) == Period.at(period.end - timedelta(seconds=1)) == period


def test_a_summer_day_starts_the_evening_before_in_utc():
    assert str(Period.at(datetime(2026, 6, 1, 23, 0, tzinfo=UTC))) == "2026-06-02/01"
    assert Period.parse("2026-06-02/1").shift(-1) == Period(date(2026, 6, 1), 48)


@pytest.mark.parametrize(
    ("day", "before", "after"),
    [
        (
            date(2015, 11, 5),
            {"single_price": False, "par": 500, "rpar": 100, "voll": 0},
            {"single_price": True, "par": 50, "rpar": 1, "voll": 3000},
        ),
        (date(2018, 4, 1), {"zonal_losses": False}, {"zonal_losses": True}),
        (date(2018, 11, 1), {"par": 50, "voll": 3000}, {"par": 1, "voll": 6000}),
        (date(2019, 4, 1), {"dmat": 1, "cadl": 15}, {"dmat": 0.1, "cadl": 10}),
        (date(2019, 7, 27), {"sbr": True}, {"sbr": False}),
        (date(2022, 10, 24), {"winter_contingency": False}, {"winter_contingency": True}),
        (date(2023, 4, 1), {"winter_contingency": True}, {"winter_contingency": False}),
        (date(2024, 6, 27), {"gas_emergency": False}, {"gas_emergency": True}),
    ],
)
def test_each_change_of_rules_falls_on_its_day(day, before, after):
    eve = rules_on(day - timedelta(days=1))
    assert {name: getattr(eve, name) for name in before} == before
    assert rules_on(day) == replace(eve, **after)


def test_there_are_no_rules_before_p217():
    assert rules_on(date(2009, 11, 5)).par == 500
    with pytest.raises(ValueError, match="before 2009-11-05"):
        rules_on(date(2009, 11, 4))


def test_rules_built_from_the_first_nine_fields_alone_are_those_of_april_2019():
    assert Rules(True, 1, 1, 0.1, 10, 6000, 25, 0.45, True) == rules_on(date(2019, 4, 1))


def test_the_built_in_loss_offsets_are_elexons_on_the_first_and_last_day_of_every_season(elexon):
    _, *seasons = csv.reader((elexon / "etlmo.csv").read_text("utf-8-sig").splitlines())
    published = {
        date(*map(int, reversed(day.split("/")))): (float(production), float(consumption))
        for *days, production, consumption in seasons
        for day in days
    }
    priced = {day: offsets for day, offsets in published.items() if day >= FIRST_DAY}
    assert len(priced) > 90
    assert {day: known_offsets(day) for day in priced} == priced
    assert (known_offsets(date(2027, 3, 31)), known_offsets(date(2027, 4, 1))) == ((-0.01602, 0.00948), None)


def test_march_shares_its_loss_factors_with_the_april_before_it():
    assert loss_season(date(2026, 3, 31)) == loss_season(date(2025, 4, 1)) != loss_season(date(2026, 4, 1))
    assert loss_season(date(2025, 12, 1)) == loss_season(date(2026, 2, 28)) != loss_season(date(2025, 11, 30))
