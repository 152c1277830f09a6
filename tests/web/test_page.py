"""The page, in headless Chromium."""

import re
import signal

from playwright.sync_api import expect

from tests.support.rows import R, Rows

RECORD_NOTIFICATIONS = """
window.notified = [];
window.Notification = class extends Notification {
  constructor(title, options) { super(title, options); notified.push(this.body); }
};
"""


def test_the_price_changes_without_a_reload_and_a_stack_opens(page, deploy, broker):
    run = deploy(broker).start("run", "--simulate", "--date", "2026-07-01", "--scale", 0.2, "--speed", 300).ready()
    page.goto(f"http://127.0.0.1:{run.port}/")
    page.evaluate("window.neverReloaded = true")
    price = page.locator("#now-price")
    expect(price).to_have_text(re.compile(r"\d\.\d\d"))
    expect(price).not_to_have_text(price.inner_text())
    expect(page.locator("#simulated")).to_be_visible()
    expect(page.locator("#now-missing")).to_contain_text("MID")
    expect(page.locator("#clock")).to_contain_text("BST")

    expect(page.locator("#now-outlook")).to_contain_text("80% range")
    expect(page.locator("#ahead li")).to_have_count(4)
    expect(page.locator("#day-chart .legend")).to_contain_text("Outlook")
    expect(page.locator("#recent")).to_contain_text(re.compile("final|revised"))
    page.select_option("#period", "2026-07-01/01")
    expect(page.locator("#period option:checked")).to_have_text("1 · 00:00\u201300:30")
    expect(page.locator("#download")).to_have_attribute("href", "api/stacks/2026-07-01/01?format=csv")
    expect(page.locator("#rows tr").first).to_contain_text("%")
    for chart in ("day", "stack", "niv", "history"):
        expect(page.locator(f"#{chart}-chart .trace").first).to_be_attached()
    with page.expect_download() as download:
        page.click("#download")
    assert download.value.path().read_text().startswith("settlementDate,")
    assert page.evaluate("window.neverReloaded")

    page.click("#theme")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_text_stays_text_and_a_lost_server_shows_until_it_is_back(page, deploy, broker):
    system, unit = deploy(broker), "<img src=x onerror=alert(1)><b>T"
    system.worker()
    system.send(R.hold(unit, 1, 160), R.mid(45), R.pn(unit, 0), R.generator("T_B")[1])
    system.produce("clock", {"time": R.at(44), "source": "files"})
    server = system.start("web").ready()
    page.goto(f"http://127.0.0.1:{server.port}/")
    expect(page.locator("#rows td").first).to_have_text(unit)
    expect(page.locator("#now-missing")).to_contain_text(f"BOD:{unit}")
    page.evaluate("Plotly.Fx.hover('stack-chart', [{curveNumber: 0, pointNumber: 0}])")
    expect(page.locator("#stack-chart .hovertext")).to_contain_text(unit)
    expect(page.locator("img")).to_have_count(0)

    server.stop(signal.SIGKILL)
    expect(page.locator("#stale")).to_contain_text("connection to the server is lost")
    system.send([R.disbsad(1, 12345, 100)])
    system.start("web", "--port", server.port)
    expect(page.locator("#now-price")).to_have_text("123.45")
    expect(page.locator("#now-status")).to_have_text("revised, partial")
    system.send(R.row("DISEBSP", systemBuyPrice=123.45, systemSellPrice=123.45, createdDateTime=R.at(44)))
    expect(page.locator("#scorecard")).to_contain_text("1 of the last 1 finals (100%) agree with Elexon")


def test_no_price_then_an_assumed_one_then_who_sets_it_and_the_alerts(page, deploy, broker):
    system = deploy(broker)
    system.worker()
    listed = {"dataset": "BMUNITS", "nationalGridBmUnit": None, "transmissionLossFactor": None}
    listed |= {"productionOrConsumptionFlag": "P", "leadPartyName": "Acme Power"}
    system.send(
        [listed | {"elexonBmUnit": unit, "fuelType": fuel} for unit, fuel in (("T_A", "CCGT"), ("T_B", "WIND"))]
    )
    rows = [row for unit, offer in (("T_A", 80), ("T_B", 90), ("T_C", 200)) for row in R.generator(unit, offer)]
    system.send(*rows, R.hold("T_C", 1, 110, soFlag=True), published_at=R.at(1))
    system.produce("clock", {"time": R.at(10), "source": "simulated"})
    page.context.grant_permissions(["notifications"])
    page.add_init_script(RECORD_NOTIFICATIONS)
    page.goto(f"http://127.0.0.1:{system.start('web').ready().port}/")
    expect(page.locator("#now-missing")).to_contain_text("MID")
    expect(page.locator("#now-price")).to_have_text("No price yet")
    expect(page).to_have_title("cashout")

    for level in ("30", "70"):
        page.fill("#alert-level", level)
        page.press("#alert-level", "Enter")
    page.check("#alert-flip")
    page.reload()
    expect(page.locator("#alert-levels button")).to_have_count(2)
    system.send(Rows(R.period.shift(-1)).mid(61), published_at=R.at(2))
    expect(page.locator("#now-price")).to_have_text("61.00")
    expect(page.locator("#now-market-name")).to_have_text("Assumed Market Price")
    expect(page.locator("#setters")).to_contain_text("The assumed Market Price")
    expect(page.locator("#alert")).to_be_hidden()

    system.send(R.hold("T_A", 1, 160), published_at=R.at(4))
    expect(page.locator("#alert")).to_contain_text(risen := "Period 21: The price has risen through £70.00 to £80.00.")
    expect(page.locator("#setters")).to_have_text("100% Acme Power T_A · CCGT · buy at £80.00")
    page.click("#alert-dismiss")
    page.get_by_label("Remove the alert at £70.00").click()
    system.send(R.hold("T_B", 1, 0), published_at=R.at(9))
    flipped = "Period 21: The system has flipped to long: NIV is \u221215.0 MWh."
    expect(page.locator("#alert-text")).to_have_text(flipped)
    assert page.evaluate("notified") == [risen, flipped]

    expect(page.locator("#fuels td")).to_have_text(
        ["WIND", "\u221250.0", "0.0", "CCGT", "0.0", "30.0", "Not listed", "0.0", "5.0"]
    )
    page.wait_for_function("() => document.getElementById('history-chart').data.at(-1).y.at(-1) === -15")
    moves = page.evaluate("document.getElementById('history-chart').data[0]")
    assert list(zip(moves["x"], moves["y"], strict=True))[-4:] == [(1, None), (2, 61), (4, 80), (9, 30)]
    expect(page.locator("#move-list li").first).to_contain_text("£30.00 BOALF:T_B")
    expect(page.locator("#niv-chart .legend")).to_contain_text("Only a bound")
    steps = page.evaluate("document.getElementById('niv-chart').data[0]")
    assert {(-0.001, 30), (0, 61), (0.001, 80)} <= set(zip(steps["x"], steps["y"], strict=True))
