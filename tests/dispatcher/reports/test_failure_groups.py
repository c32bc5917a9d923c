import pytest

from dispatcher.model.views import Case
from dispatcher.reports.failure_groups import group_failures
from tests.harness.views import a_test, an_attempt


def failing(name, output="", **fields):
    return a_test(name, an_attempt("failed", output=output, exit_code=1), **fields)


def names(*tests):
    return ["".join(test.name for test in group.tests) for group in group_failures(tests)]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("flow 3.1 l, expected 4", "flow -12.75 l, expected 1e3"),
        ("cannot open /tmp/a/x.bin", "cannot open C:\\images\\other.bin"),
        ("pump.c:12: stalled", "valve.c:340: stalled"),
        ("fault at 0x7ffe12ab", "fault at 0xdeadbeef"),
        ("no answer from 10.0.0.7:22", "no answer from 192.168.1.20:2222"),
        ("lost aa:bb:cc:00:11:22", "lost 0f:1e:2d:3c:4b:5a"),
        ("build 4f2a91c is bad", "build e83c5163316f89b is bad"),
        ("\x1b[31mno  signal\x1b[0m\r\n", "10%\rno signal"),
    ],
)
def test_numbers_paths_and_colours_make_no_difference(one, other):
    tests = failing("a", one), failing("b", "a defaced facade"), failing("c", other)
    assert names(*tests) == ["ac", "b"]


@pytest.mark.parametrize(
    "closing",
    [
        "\n  \n-----",
        "===== 1 failed, 3 passed in 0.12s =====",
        "1 failed in 0.01s",
        "----\nRan 3 tests in 0.001s\n\nFAILED (failures=1)",
        "[  FAILED  ] Pump.Starts\n\n 1 FAILED TEST",
        "1 test, 0 passed, 1 failed\n====\nOutput:  /w/output.xml\nLog:     /w/log.html",
        "make[1]: *** [Makefile:3: check] Error 1\nmake: Leaving directory '/w'",
        "FAIL\nexit status 1\nFAIL\texample.com/pump\t0.01s",
        "\tat org.example.Pump.start(Pump.java:12)\n\t... 3 more",
        "Aborted (core dumped)",
    ],
)
def test_a_runners_closing_words_are_not_the_message(closing):
    [group] = group_failures([failing("a", f"starting\n2 tests need a pump\n{closing}\n")])
    assert group.message == "2 tests need a pump"


def test_the_message_is_a_cases_or_else_the_outputs_or_else_the_reason():
    cases = (Case("old", "failed", 1, "as ever", False), Case("c", "failed", 1, "no\nflow", True))
    tests = [failing("a", "said", cases=cases), failing("b", "said"), failing("c")]
    assert [group.message for group in group_failures(tests)] == ["no flow", "said", "exit code 1"]


def test_a_test_with_a_further_failed_case_is_not_hidden_in_a_group():
    same, further = Case("x", "failed", 1, "no flow"), Case("y", "failed", 1, "on fire")
    cases = {"a": (same,), "b": (same, further), "c": (same, same)}
    assert names(*(failing(name, cases=each) for name, each in cases.items())) == ["ac", "b"]


def test_new_failures_lead_and_share_no_group_with_older_ones():
    new_case = (Case("x", "failed", 1, "other", True),)
    assert names(
        failing("i", "same", trend="new", known_issue="BUG-1"),
        failing("f", "same", trend="flaky"),
        *(failing(name, "same", trend="known") for name in "kl"),
        failing("c", trend="known", cases=new_case),
        a_test("t", an_attempt("timeout", output="same"), trend="new", known_issue="BUG-1"),
        *(failing(name, "same", trend="new") for name in "no"),
        a_test("p", an_attempt()),
    ) == ["no", "t", "c", "kl", "f", "i"]


def test_silent_failures_differ_by_their_exit_code_and_a_crash_is_never_hidden():
    silent = [
        a_test(name, an_attempt("failed", exit_code=n))
        for name, n in zip("abc", (1, 7, 1), strict=True)
    ]
    crash = a_test("e", an_attempt("failed", output="same", signal="SIGSEGV"))
    assert names(*silent, failing("d", "same"), crash) == ["ac", "b", "d", "e"]


def test_silent_timeouts_are_alike_whatever_their_limits():
    tests = [a_test(n, an_attempt("timeout", reason=f"it ran past {n} s")) for n in "59"]
    assert names(*tests) == ["59"]
