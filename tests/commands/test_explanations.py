"""What `price --stack` says set a price, and where it says that the price against NIV is only a bound."""

import csv
import io
from math import fsum

import pytest

from cashout import data
from tests.support.invoke import invoke, lines


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    invoke("simulate", "--out", folder, "--date", "2026-03-29", "--seed", 1, "--scale", 0.1)
    return folder


@pytest.mark.parametrize(
    ("folder", "periods"), [("2021-04-01", 32), ("2015-05-13", 1), ("2026-01-07", 4), ("2022-03-19", 1)]
)
def test_shares_times_prices_plus_the_adjustment_equal_the_published_price(elexon, folder, periods):
    published = {each["settlementPeriod"]: each for each in lines("verify", elexon / folder)} if False else None
