"""The page shows doubt wherever it shows a number, and any period can be opened. In headless Chromium."""

import re
import signal
import time
from datetime import date

from playwright.sync_api import expect

from cashout import Period
from cashout.calendar import PERIOD_SECONDS
from models.rows.publication import Publication
from models.slots import NANOSECONDS, period_of
from tests.simulation.market import UNITS, true_market
from tests.support.deployment import wait_for
from tests.support.insights import Insights
from tests.support.invoke import invoke, write_json
from tests.support.rows import R, Rows
from tests.web.test_views import outlook, published

BLOCK_STORAGE = "Object.defineProperty(window, 'localStorage', { get() { throw new DOMException('blocked'); } });"


def market(rows, offer=80):
    return *rows.generator("T_A", offer), rows.hold("T_A", rows.period.number, 160)


def test_on_live_data_a_partial_price_is_marked_everywhere_and_a_dead_api_makes_the_whole_page_stale(
    page, deploy, broker
):
    """The data is made up, and comes from a stand-in API. It has no NETBSAD, so every final is partial."""
    running = int(time.time() // PERIOD_SECONDS)
    versions = [each for each in true_market(1, range(running - 14, running + 4)) if each.dataset != "netbsad"]
    publications = [Publication(each.dataset, each.rows, round(each.published) * NANOSECONDS) for each in versions]
    with Insights(publications, time.time) as api:
        run = deploy(broker).start("run", "--elexon", "--api-url", api.url, retention_days=0.15).ready()
        page.goto(f"http://127.0.0.1:{run.port}/?period={period_of(running - 2)}")
        expect(page.locator("#link")).to_have_text("Live", timeout=90_000)
        expect(page.locator("#now-period")).to_contain_text(f"period {period_of(int(time.time() // 1800)).number},")
        expect(page.locator("#stack h2 .doubt")).to_have_text("partial")
        expect(page.locator("#day-chart .legend")).to_contain_text("Partial")
        assert "partial<br>" in str(page.evaluate("document.getElementById('day-chart').data"))
        assert page.locator("#rows td").first.inner_text().split()[0] in (*UNITS, "adjustment")
        assert not re.search(r"indicative +none", run.log)
        assert run.log.count("\n") < 40

        api.trouble = lambda: (503, {}, b"")
        expect(page.locator("#link")).to_have_text("Stale", timeout=60_000)
    expect(page).to_have_title(re.compile("^STALE"))
    expect(page.locator("#now-ends")).to_have_text("\u2013")
    expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
    page.locator("#key").scroll_into_view_if_needed()
    expect(page.locator("#stale")).to_be_in_viewport()
    expect(page.locator("#stale")).to_contain_text("no answer about acceptances")
    assert (run.json("/api/now")["stale"][:30], "cashout_stale 1.0" in run.get("/metrics")[1]) == (
        run.json("/api/status")["stale"][:30],
        True,
    )
    wait_for(lambda: "Stale: The feed has had no answer about acceptances from Elexon for" in run.log, "`watch`", 20)
    assert all(outlook["stale"] for outlook in run.json("/api/outlook"))


def test_a_period_has_an_address_and_each_panel_says_where_it_stands(page, deploy, broker):
    system, second, no_price, fourth = deploy(broker), *(Rows(R.period.shift(shift)) for shift in (1, 2, 3))
    system.worker()
    system.send(*market(R), *market(second, 90), [no_price.disbsad(1, 50, 1)], *market(fourth, 70))
    system.produce("clock", {"time": fourth.at(44), "source": "files"})
    system.expect("prices.final", fourth.key)
    page.add_init_script(BLOCK_STORAGE)
    page.goto(f"http://127.0.0.1:{system.start('web').ready().port}/?period={R.key}")
    expect(page.locator("#setters")).to_contain_text("£80.00")
    expect(page).to_have_title(re.compile("^Partial · £70.00"))
    expect(page.locator("#key")).to_contain_text("NIV tagged Cancelled out")
    line = "document.getElementById('day-chart').data.find((each) => each.mode === 'lines').y"
    assert page.evaluate(line) == [80, 90, None, 70]

    held = []
    page.route("**/api/stacks/**", held.append)
    page.select_option("#period", second.key)
    expect(page.locator("#who .state")).to_have_text("Loading…")
    expect(page.locator("#who .of-period")).to_have_text(second.key)
    expect(page.locator("#download")).to_be_hidden()
    wait_for(lambda: held or page.wait_for_timeout(20))
    held[0].fulfill(status=500)
    expect(page.locator("#who .state")).to_contain_text("could not be loaded")
    page.unroute("**/api/stacks/**")
    expect(page.locator("#setters")).to_contain_text("£90.00")
    page.reload()
    expect(page.locator("#setters")).to_contain_text("£90.00")
    page.go_back()
    expect(page.locator("#setters")).to_contain_text("£80.00")

    page.select_option("#period", no_price.key)
    expect(page.locator("#setters")).to_contain_text("There is no price")
    assert not page.evaluate("document.getElementById('stack-chart').layout.shapes ?? []")
    page.fill("#date", "2024-06-01")
    expect(page.locator("#stack .state")).to_have_text("Nothing has been published for this period.")
    page.evaluate("Object.assign(document.getElementById('date'), { value: '20240-06-01' }).onchange({ target: date })")
    assert page.url.endswith("?date=2024-06-01")

    page.set_viewport_size({"width": 360, "height": 640})
    page.locator("#recent button").last.click()
    expect(page.locator("#stack h2")).to_be_in_viewport()
    expect(page.locator("#rows td").first).to_have_css("position", "sticky")


def test_saved_days_can_be_browsed_with_zones_and_shares_when_the_clocks_change(page, jars, tmp_path, deploy, broker):
    invoke("simulate", "--out", tmp_path, "--date", "2026-03-29", "--seed", 1, "--scale", 0.1)
    run = deploy(broker).start("run", tmp_path, "--serve").ready()
    wait_for(lambda: "The replay has finished" in run.log, "the replay")
    page.goto(f"http://127.0.0.1:{run.port}/?period=2026-03-29/45")
    expect(page.locator("#link")).to_have_text("Saved days")
    expect(page.locator("#setters li").first).to_have_text(re.compile("^72% .*E_SIMB-6.*through the Replacement Price"))
    expect(page.locator("#period option").nth(1)).to_have_text("2 · 00:30 GMT\u201302:00 BST")
    page.select_option("#period", "2026-03-29/02")
    expect(page.locator("#setters")).to_contain_text("100% The Market Price")
    expect(page.locator("#rows tr.sets-price")).to_have_count(0)
    expect(page.locator("#rows")).not_to_contain_text("Sets the price")
    header, *_ = run.get("/api/stacks/2026-03-29/45?format=csv")[1].splitlines()
    assert header.endswith("priceShare,leadParty,fuelType")
    assert run.stop(signal.SIGINT) == 0


def test_a_period_from_300_days_ago_opens_from_the_topic(page, deploy, broker, tmp_path):
    system, old = deploy(broker), Rows(Period(date(2023, 8, 10), 21))
    periods = [old, *(Rows(R.period.shift(shift)) for shift in range(-120, 0))]
    files = write_json(tmp_path / "days.json", *(rows for each in periods for rows in market(each, 61)))
    assert system.command("backfill", files).returncode == 0
    server = system.start("web").ready()
    page.goto(f"http://127.0.0.1:{server.port}/?period={old.key}")
    expect(page.locator("#setters")).to_contain_text("T_A buy at £61.00")
    expect(page.locator("#move-list")).to_contain_text("backfill")
    expect(page.locator("#cliffs")).to_have_attribute("data-state", "loaded")
    assert [step["quality"] for step in server.json(f"/api/prices/{old.key}/history")] == ["partial"]
    for path in ("/api/now?date=2024-06-05", f"/api/stacks/{old.key}?sequence=1", "/api/prices?settlementPeriod=3"):
        status, body = server.get(path)
        assert (status, "does not take" in body) == (400, True)
    assert server.get("/api/now?_=123&format=json")[0] == 200


def test_alerts_are_shared_between_tabs_and_their_log_survives_a_reload(page, deploy, broker):
    system = deploy(broker)
    system.worker()
    system.send(*market(R), R.row("DOUBT", doubt="BOD in doubt"))
    system.produce("clock", {"time": R.at(10), "source": "simulated"})
    address, other = f"http://127.0.0.1:{system.start('web').ready().port}/", page.context.new_page()
    for tab, level in ((page, "85"), (other, "90")):
        tab.goto(address)
        expect(tab.locator("#now-price")).to_have_text("80.00")
        tab.fill("#alert-level", level)
        tab.press("#alert-level", "Enter")
    expect(page.locator("#alert-levels button")).to_have_count(2)
    page.get_by_label("Remove the alert at £85.00").click()
    expect(other.locator("#alert-levels button")).to_have_count(1)

    system.send(R.generator("T_A", 99)[1])
    expect(other.locator("#alert-text")).to_contain_text("risen through £90.00 to £99.00. The price is partial")
    page.reload()
    expect(page.locator("#alert-log li")).to_have_count(1)


def test_tiles_and_rows_say_what_they_rest_on_and_a_day_opens_at_a_period_that_has_begun(page, deploy, broker):
    system, previous, following = deploy(broker), Rows(R.period.shift(-1)), Rows(R.period.shift(1))
    _, partial_outlook, _ = outlook(following, -20, good_for=600)
    prices = published(previous, 35, 0, missing=["PN"]), published(R, 2, 100), published(following, -25, 90)
    for topic, value, headers in (*prices, ("outlook", partial_outlook | {"quality": "partial"}, {})):
        system.produce(topic, value, key=str(value["startTime"]), headers=headers)
    server = system.start("web").ready()

    held = []
    page.route("**/api/events", held.append)
    page.goto(f"http://127.0.0.1:{server.port}/?date={R.period.day}")
    wait_for(lambda: held or page.wait_for_timeout(20))
    expect(page.locator("#link")).to_have_text("Connecting")
    system.produce("clock", {"time": R.at(10), "source": "simulated"})
    system.commit(system.topics.clock, 1)  # there is no worker, whose own outlooks would replace this one
    page.unroute("**/api/events")
    page.reload()
    expect(page.locator("#stack .of-period")).to_have_text(R.key)
    expect(page.locator("#ahead .doubt")).to_contain_text("partial")
    expect(page.locator("#recent button")).to_have_text(re.compile(r"\dno price yet$"))
    page.fill("#date", str(R.period.shift(-48).day))
    expect(page.locator("#ahead li")).to_have_count(0)


def test_while_a_live_feed_catches_up_now_is_the_present_and_no_alert_fires(page, deploy, broker):
    system = deploy(broker)
    system.produce("clock", {"time": R.at(10), "source": "elexon"})
    page.goto(f"http://127.0.0.1:{system.start('web').ready().port}/?period={R.key}")
    page.fill("#alert-level", "85")
    page.press("#alert-level", "Enter")
    for minute, price in ((2, 80), (3, 99)):
        topic, value, headers = published(R, minute, price)
        system.produce(topic, value, key=R.key, headers=headers)
        expect(page.locator("#chosen")).to_contain_text(f"£{price}.00")
    expect(page.locator("#link")).to_have_text("Stale")
    expect(page.locator("#now-price")).to_have_text("No price yet")
    expect(page.locator("#alert-log li")).to_have_count(0)


def test_a_stack_that_is_older_than_the_price_says_so(page, deploy, broker):
    system = deploy(broker)
    system.worker()
    system.send(*market(R))
    page.goto(f"http://127.0.0.1:{system.start('web').ready().port}/?period={R.key}")
    expect(page.locator("#setters")).to_contain_text("£80.00")
    expect(page.locator("#setters-lag")).to_be_hidden()
    latest = system.expect("prices.indicative", R.key, systemBuyPrice=80)
    without_a_stack = latest | {"systemBuyPrice": 58, "systemSellPrice": 58, "sequence": latest["sequence"] + 10**6}
    system.produce("prices.indicative", without_a_stack, key=R.key)
    expect(page.locator("#chosen")).to_contain_text("£58.00")
    expect(page.locator("#setters-lag")).to_be_visible()
