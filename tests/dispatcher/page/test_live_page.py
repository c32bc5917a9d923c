"""The live page in Chromium, against a real service."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.harness.browser import sign_in
from tests.harness.service import Gate, cancel_all, serving, simulated
from tests.harness.waiting import wait_for

pytestmark = [pytest.mark.slow, pytest.mark.needs("chromium")]

MARKUP = "<img src=x onerror=alert(1)></main>\"'&amp;"
QUICK = {"name": "home", "command": "true"}
RESOURCES = {"meter": {}, "scope": {"units": {"left": {}, "right": {}}}}
GROWS = """async (bar) => {
    const width = () => parseFloat(bar.getAttribute("width"));
    const before = width();
    await new Promise((resolve) => setTimeout(resolve, 300));
    return width() > before;
}"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    lab = simulated("m1", "m2", resources=RESOURCES, settings={"probe_interval": 0.2})
    lab["machines"]["m1"]["cleanup"] = ["test", "!", "-e", str(folder / "jammed")]
    with serving(folder, lab) as service:
        yield service


@pytest.fixture
def service(lab):
    yield lab
    cancel_all(lab)


def test_only_a_good_token_signs_in_and_it_lasts_until_signing_out(stranger, service):
    for wrong in ("wrong", "試験"):
        stranger.reload()
        sign_in(stranger, wrong)
        expect(stranger.get_by_text("did not accept that token")).to_be_visible()
        expect(stranger.locator("#board")).to_be_hidden()
    sign_in(stranger, f" {service.read_only_token} ")
    expect(stranger.locator("#machines li")).to_have_count(2)
    stranger.reload()
    expect(stranger.locator("#machines li")).to_have_count(2)
    stranger.get_by_role("button", name="Sign out").click()
    stranger.reload()
    expect(stranger.get_by_label("Token")).to_be_visible()
    assert stranger.evaluate("localStorage.length") == 0


def test_a_running_campaign_moves_and_its_log_grows(tab, service, tmp_path):
    gate = Gate(tmp_path)
    soak = {"name": "soak", "command": gate.command, "resources": ["meter"], "duration": 200}
    service.submit({"name": "moving", "tests": [soak]})
    machine = gate.reached()
    expect(tab.locator("#resources")).to_contain_text(f"soak on {machine}")
    bar = tab.locator(".machines rect.running")
    expect(bar).to_have_count(1)

    wait_for(lambda: bar.evaluate(GROWS), "a bar to grow without being fetched again")

    tab.click("label:has(#zoom-4)")
    tab.locator("#tests").get_by_role("button", name="running").press("Enter")
    expect(tab.locator("#log-text")).to_have_text("before")
    gate.open()
    expect(tab.locator("#log-text")).to_have_text("before\nafter")
    expect(tab.locator(".machines rect.passed")).to_have_count(1)
    expect(tab.locator("#zoom-4")).to_be_checked()
    expect(tab).to_have_title(re.compile("passed · moving"))


def test_markup_in_names_output_and_artifacts_stays_text(tab, service, tmp_path):
    gate = Gate(tmp_path)
    command = 'echo "$SAY"; echo 3.1 > "<b>#1?.csv"; exit 1'
    fails = {"name": MARKUP, "command": command, "env": {"SAY": MARKUP}, "artifacts": ["*.csv"]}
    holds = {"name": f"{MARKUP}2", "command": gate.command, "resources": ["meter"]}
    service.submit({"name": MARKUP, "tests": [fails, holds]})
    expect(tab.locator("#campaign h1")).to_have_text(MARKUP)
    for place in ("#campaigns", "#machines", "#resources", "#chart", "#tests"):
        expect(tab.locator(place)).to_contain_text(MARKUP)
    tab.click("#failures summary .badge")
    expect(tab.locator("#failures pre")).to_have_text(MARKUP)
    gate.open()
    expect(tab.locator("#summary .badge").first).to_have_text("✗ failed")

    with tab.expect_download() as artifact:
        tab.get_by_role("button", name="<b>#1?.csv").click()
    assert artifact.value.path().read_text() == "3.1\n"
    with tab.expect_download() as report:
        tab.get_by_role("button", name="JSON").click()
    assert json.loads(report.value.path().read_text())["name"] == MARKUP
    tab.get_by_role("button", name="Whole log").click()
    expect(tab.locator("#log-title")).to_have_text(MARKUP)
    expect(tab.locator("#log-text")).to_have_text(MARKUP)
    assert tab.locator("img").count() == 0


def test_it_follows_the_newest_running_campaign_unless_one_is_chosen(tab, service, tmp_path):
    title = tab.locator("#campaign h1")
    service.submit({"name": "long", "tests": [{"name": "soak", "command": Gate(tmp_path).command}]})
    expect(title).to_have_text("long")
    service.finished(service.submit({"name": "brief", "tests": [QUICK]}))
    expect(tab.locator("#campaigns a").first).to_contain_text("passed")
    expect(title).to_have_text("long")
    tab.locator("#campaigns a").first.click()
    expect(title).to_have_text("brief")
    tab.get_by_role("link", name="Live").click()
    expect(title).to_have_text("long")
    tab.goto(f"{service.url}/#nonesuch")
    expect(tab.get_by_text("There is no campaign nonesuch.")).to_be_visible()


def test_reservations_and_drained_machines_need_attention(tab, service):
    client = service.client()
    client.act("reserve", name="meter", seconds=600, note=MARKUP, by="ops")
    client.act("drain", name="m2", by="ops")
    try:
        meter, machine = tab.locator("#attention li").first, tab.locator("#attention li").last
        expect(meter).to_contain_text(re.compile(f"meter.*by ops until .*{re.escape(MARKUP)}"))
        expect(machine).to_contain_text(re.compile("m2.*drained by ops"))
    finally:
        client.act("release", name="meter", by="ops")
        client.act("undrain", name="m2", by="ops")
    expect(tab.locator("#attention-card")).to_be_hidden()


def test_a_stuck_lock_is_shown_with_its_holder_until_it_is_free(tab, service):
    jammed = service.folder / "jammed"
    jammed.touch()
    try:
        service.submit({"tests": [{**QUICK, "machines": ["m1"], "resources": ["meter"]}]})
        meter = tab.locator("#attention li").first
        expect(meter).to_contain_text(re.compile("meter.*stuck.*held by home on m1: .*cleanup"))
    finally:
        jammed.unlink()
    expect(tab.locator("#attention-card")).to_be_hidden()


def test_it_says_when_the_service_is_away_and_comes_back_signed_in(tab, service):
    service.stop()
    try:
        expect(tab.locator("#away")).to_contain_text("The service has not answered since")
    finally:
        service.start()
    service.submit({"name": "after the restart", "tests": [QUICK]})
    expect(tab.locator("#campaign h1")).to_have_text("after the restart")
    expect(tab.locator("#away")).to_be_hidden()


def test_a_dead_service_is_announced_and_its_log_can_be_read(tab, service, tmp_path):
    pid = tmp_path / "pid"
    deploy = {
        "service": f"echo serving calls; echo $$ > {pid}-$TCSCHED_MACHINE; exec sleep 600",
        "ready": f"kill -0 $(cat {pid}-$TCSCHED_MACHINE)",
    }
    kills = {"name": "kills", "command": f"kill $(cat {pid}-m1)", "machines": ["m1"]}
    waits = {"name": "waits", "command": Gate(tmp_path).command, "after": ["kills"]}
    service.submit({"deploy": deploy, "tests": [kills, waits]})
    expect(tab.locator("#summary")).to_contain_text("the service died once")
    expect(tab.locator("#chart .row rect.service")).to_have_count(1)
    tab.locator("#service-list summary").click()
    tab.locator("#services tr.failed").click()
    expect(tab.locator("#log-title")).to_have_text("service on m1")
    expect(tab.locator("#log-text")).to_contain_text("serving calls")


def test_a_peer_has_its_bar_and_log_and_each_unit_its_line(tab, service, tmp_path):
    callee = {"command": "echo ringing; exec sleep 600"}
    call = {"name": "call", "command": Gate(tmp_path).command, "peers": {"callee": callee}}
    service.client().act("drain", name="scope/left", by="ops")
    try:
        service.submit({"tests": [call | {"resources": ["scope"]}]})
        expect(tab.locator("#machines")).to_contain_text("call (callee)")
        expect(tab.locator("#resources")).to_contain_text("right: call on m")
        expect(tab.locator("#attention")).to_contain_text("scope/left⊘ draineddrained by ops")
        expect(tab.locator("#chart .resources")).to_contain_text("scope/right")
        tab.locator("#chart .row rect.running.peer").dispatch_event("click")
        expect(tab.locator("#log-title")).to_have_text("call (callee)")
        expect(tab.locator("#log-text")).to_contain_text("ringing")
    finally:
        service.client().act("undrain", name="scope/left", by="ops")


def test_a_refused_lab_file_is_shown_until_it_is_mended(tab, service):
    good = service.lab_file.read_text()
    try:
        service.write_lab({**json.loads(good), "<img src=x>": 1})
        refusal = re.compile(r"was refused.*lab\.yaml:\d+.*<img src=x>", re.DOTALL)
        expect(tab.locator("#refused-lab")).to_have_text(refusal)
        expect(tab.locator("#machines li")).to_have_count(2)
    finally:
        service.write_lab(good)
    expect(tab.locator("#refused-lab")).to_be_hidden()
