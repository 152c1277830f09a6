"""`cashout.data`."""

import gc
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pandas as pd
import pytest

import cashout.data as data
from cashout import Period
from tests.conftest import ROOT
from tests.support.insights import Insights, market_around
from tests.support.invoke import invoke, lines, write_json
from tests.support.rows import R

CASES = ROOT / "tests/cases/files"
# Offers of 30 MWh at £80 and 10 MWh at £60.
RAW = [*R.generator("T_A"), *R.hold("T_A", 1, 160)]
ACTION = R.disbsad(1, 600, 10)


@pytest.fixture
def market(tmp_path):
    return write_json(tmp_path / "market.json", RAW, ACTION)


def test_prices_have_the_commands_columns_and_zoned_times(market):
    frame, [printed] = data.prices(str(market)), lines("price", market)
    assert list(frame) == list(printed)
    assert frame["startTime"].tolist() == [pd.Timestamp("2024-06-05 10:00", tz="Europe/London")]
    assert (frame["systemBuyPrice"].tolist(), frame["replacementPrice"].dtype) == ([80], float)


def test_a_rule_can_be_overridden(market):
    assert data.prices(market, par=50)["systemBuyPrice"].tolist() == [(30 * 80 + 10 * 60) / 40]
    for period in (R.key, R.period, [R.key]):
        assert data.stacks(market, par=35, periods=period)["parAdjustedVolume"].tolist() == [5, 30]


def test_frames_and_files_mix_and_the_later_corrects_the_earlier(market):
    correction = pd.DataFrame([R.pn("T_A", 150)]).set_index(["settlementDate", "settlementPeriod"])
    correction["timeFrom"] = pd.to_datetime(correction["timeFrom"]).dt.tz_convert("Europe/London")
    correction["levelTo"], correction["note"] = pd.array(["150"], dtype=object), [{"any": object()}]
    assert data.prices([market, correction])["netImbalanceVolume"].tolist() == [15]
    assert data.prices(correction, pd.DataFrame([*RAW, ACTION]))["netImbalanceVolume"].tolist() == [40]


def test_a_column_of_mixed_types(market):
    stack = pd.read_json(CASES / "pandas-columns-stack.json", dtype=False).assign(id=["T_ALFA-1", 1])
    assert data.stacks(stack)["id"].tolist() == ["T_ALFA-1", "1"]


def test_its_own_results_can_be_given_back(market):
    stack = data.stacks(market)
    assert (stack["acceptanceId"].dtype, data.prices(stack)["systemBuyPrice"].tolist()) == ("Int64", [80])
    assert data.verify(market, stack, data.prices(market))["agrees"].tolist() == [True]
    assert data.verify(market, data.prices(market, par=50))["agrees"].tolist() == [False]


def test_volumes_and_backtest(market):
    assert data.volumes(market, by="unit")[["offerVolume", "offerCashflow"]].to_numpy().tolist() == [[30, 2400]]
    assert data.backtest(market)["minute"].tolist() == list(range(0, 31, 5))
    late = data.backtest(pd.DataFrame(RAW), each=True, acceptance_delay=600)  # issued at -2, so public at 8
    assert late["netImbalanceVolume"].tolist() == [0, 0, 30, 30, 30, 30, 30]


def test_a_result_with_no_rows_has_its_columns():
    assert (list(empty := data.stacks(CASES / "legacy-mid.csv"))[:2], len(empty)) == (list(R.names), 0)


def test_any_executor_will_do(market):
    with ThreadPoolExecutor(2) as threads:
        assert data.prices(market, jobs=threads).equals(data.prices(market))


def test_an_error_has_the_commands_message():
    with pytest.raises(data.Error) as raised:
        data.prices(CASES / "us-date-mid.csv")
    assert invoke("price", CASES / "us-date-mid.csv").stderr == f"Error: {raised.value}\n"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: data.prices(pd.DataFrame([R.mid("dear")])), "^DataFrame 1: row 1: price 'dear' is not a number"),
        (lambda _: data.prices(pd.DataFrame()), "no period to price"),
        (lambda _: data.prices("nowhere"), "'nowhere' does not exist"),
        (lambda _: data.prices(""), "'' does not exist"),
        (lambda path: data.volumes(path, by=["unit", "fuel"]), "volumes are by"),
        (lambda _: next(data.follow(8000)), "HOST:PORT"),
        (lambda _: data.prices(), "at least one"),
        (lambda _: data.prices([ACTION]), "a dict is not a file"),
        (lambda path: data.prices(path, parr=5), "'parr' is not a rule"),
        (lambda path: data.prices(path, par=-5), "(?i)par"),
        (lambda path: data.prices(path, periods="2024-06-05/49"), "periods 1 to 48"),
        (lambda path: data.prices(path, assume_zone="Mars"), "not a time zone"),
        (lambda path: data.prices(path, jobs=0), "jobs must be"),
        (lambda path: data.volumes(path, by="colour"), "acceptance, unit, party, fuel"),
        (lambda path: data.backtest(path, acceptance_delay=-1), "range"),
        (lambda path: data.verify(path), "nothing to verify"),
        (lambda path: data.fetch("5 June", out=path), "is not a date"),
        (lambda _: next(data.follow("localhost:1", colour="red")), "no such setting"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_whatever_is_wrong_raises_the_one_error(market, call, message):
    with pytest.raises(data.Error, match=message):
        call(market)


def test_it_says_nothing_and_leaves_the_process_as_it_was(market, capfd):
    before = gc.isenabled(), gc.get_freeze_count()
    odd = pd.DataFrame([R.mid("dear"), R.pn("T_A", 900, dataset="MELS")])
    frame = data.prices(market, odd, keep_going=True)
    assert (capfd.readouterr(), (gc.isenabled(), gc.get_freeze_count())) == (("", ""), before)
    assert (frame.attrs["badRows"], frame["missing"][0][0]) == (1, "bad row")
    named, passed_over = frame.attrs["notes"]
    assert (named.startswith("DataFrame 1: row 1: price"), "MELS 1" in passed_over) == (True, True)


def test_fetch_gives_only_the_days_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: tmp_path / name)
    monkeypatch.setattr("streams.feeds.elexon.timer.Timer.sleep", lambda *_: None)
    (tmp_path / "cashout/days").mkdir(parents=True)
    write_json(tmp_path / "cashout/days" / f"{R.period.day}-mid.json", R.mid(45))
    with Insights(market_around(day := date(2026, 2, 3), 0.005)[1], time.time) as api:
        files = data.fetch(day, api_url=api.url)
        asked = len(api.requests)
        assert (data.fetch("2026-02-03", to=day, api_url=api.url), len(api.requests)) == (files, asked)
    assert {path.suffix for path in files} == {".parquet"}
    assert data.prices(files)["startTime"].tolist() == [Period(day, number).start for number in range(1, 49)]


@pytest.mark.parametrize("name", ["models.py", "streams/__init__.py"])
def test_a_users_own_module_of_the_same_name_is_named(tmp_path, market, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("")
    script = f"import sys; sys.path.append({json.dumps(str(ROOT))}); import cashout.data as data; data.prices('.')"
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert result.stderr.splitlines()[-1].startswith(f"cashout.data.Error: {tmp_path / name} shadows the package")


def test_without_pandas_the_extra_is_named(market, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(data.Error, match="`data` extra"):
        data.prices(market)
