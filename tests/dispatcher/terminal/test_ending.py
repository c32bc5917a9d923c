from itertools import product

from dispatcher.model.views import ResourceView
from dispatcher.terminal.ending import ending
from scheduler.plan import Slot
from tests.harness.views import (
    a_campaign,
    a_holder,
    a_lab,
    a_machine,
    a_test,
    an_attempt,
    calls,
    cross_checked,
    eventful,
    every_verdict,
    unruly,
)


def lines(view, lab=None):
    return [line.text for line in ending(view, lab or a_lab())]


def test_a_clean_run_ends_with_one_line():
    view = a_campaign(a_test("a", an_attempt(end=75), planned=Slot("a", "m1", 0, 70)))
    assert lines(view) == ["nightly: 1 passed in 1 min 15 s (planned 1 min 10 s)"]


def test_every_trouble_is_told_with_its_reason():
    text = "\n".join(lines(every_verdict()))
    assert (
        "2 tests failed:\n"
        "  failed failed on m1 after 2 s: exit code 1 (2 attempts)\n"
        "    | first line\n"
        "    | flow 3.1 < 4.0\n"
        "  timeout timed out on m2 after 4 s: ran past 4 s\n"
    ) in text
    assert "1 test passed only on a retry:\n  flaky failed on m2 after 1 s: exit code 7" in text
    assert "deploy failed on m4 after 1 s: exit code 9\n    | bad image" in text
    assert "1 test left unrun by the lab:\n  error: no machine is left for it" in text
    assert "1 test skipped:\n  skipped: it comes after failed" in text
    assert "1 machine left out:\n  m4: its deploy failed" in text


def test_tests_with_one_reason_share_a_line():
    view = a_campaign(*(a_test(f"t{n}", verdict="error", reason="m1 is down") for n in range(2000)))
    assert lines(view)[1:3] == [
        "2,000 tests left unrun by the lab:",
        "  t0, t1, t2, t3, t4 and 1,995 more: m1 is down",
    ]
    assert lines(view)[-1] == "nightly: 2,000 error"


def test_a_flood_of_failures_is_cut_short_and_counted():
    words = ("".join(letters) for letters in product("ghijklmn", repeat=3))
    outputs = ["noise\n" * 100 + next(words) + "x" * 9000 + "the cause" for _ in range(500)]
    view = a_campaign(
        *(a_test(text[600:603], an_attempt("failed", output=text)) for text in outputs)
    )
    said = lines(view)
    assert len(said) < 220
    assert max(map(len, said)) < 600
    assert "  and 470 more" in said
    assert sum(line.endswith("the cause") for line in said) == 10


def test_a_stuck_lock_is_shown_with_its_holder_and_the_remedy():
    stuck, running = a_holder("ramp", "m1", stuck="m1 is cut off"), a_holder("other", "m2")
    meter = ResourceView("meter", 1, (stuck,), 0, None)
    said = lines(a_campaign(), a_lab(a_machine("m2", running), resources=[meter]))
    assert said[1:3] == ["1 lock still stuck:", "  meter, held by ramp on m1: m1 is cut off"]
    assert "tcsched unlock" in said[3]


def test_no_text_can_steer_the_terminal_or_begin_a_line():
    said = lines(unruly("a\x1b[2J\x00\x9b\n::error::forged\rb"))
    assert all(line.isprintable() and not line.startswith("::") for line in said)
    assert any("\\n::error::forged" in line for line in said)


def test_a_dead_service_and_a_recovery_are_told_although_every_test_passed():
    assert [line for line in lines(eventful()) if line] == [
        "1 service died:",
        "  service failed on m1 after 9 s: it was killed by SIGSEGV",
        "    | serving",
        "1 machine needed recovery:",
        "  m2: its recover command was run 2 times",
        "nightly: 2 passed in 50 s; the service died once",
    ]


def test_a_bad_machine_is_named_and_its_tests_are_not_called_retried():
    assert [line for line in lines(cross_checked()) if line] == [
        "1 test failed:",
        "  leak failed on m1 after 1 s: exit code 2 (2 attempts)",
        "    | its own try",
        "1 bad machine found:",
        "  m3: ramp failed there and passed on its twins, so it was quarantined",
        "  ramp failed on m3 after 1 s: exit code 1",
        "    | no signal",
        "  These tests count as flaky. After a repair: tcsched undrain NAME",
        "nightly: 1 flaky, 1 failed in 3 s; bad machine: m3",
    ]


def test_a_wide_tests_failure_names_its_peers_and_shows_the_one_that_failed():
    assert lines(calls())[3:7] == [
        "    with callee: m2, m3; scope/right",
        "    | dialling",
        "    callee failed on m3 after 3 s: exit code 9",
        "    | no codec",
    ]
