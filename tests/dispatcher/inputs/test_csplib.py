"""CSPLib's Prolog facts."""

from dispatcher.model.campaign import Test

FACTS = (
    "%% a comment\r\n"
    "test( 't1', 424, [], ['r1'], 'fam1', 1 ).\r\n"
    "test('it''s 5%', 15,\r\n  [m2], [], fam1, 1). /* more */\r\n"
    "embedded_board( 'm1').\r\nembedded_board( 'm2').\r\n"
    "testsetup( 'fam1', 0 ).\r\nresource( 'r1', 2).\r\n"
)


def test_an_instance_becomes_sleeps_on_its_own_lab(read):
    loaded = read(FACTS, "t2.pl", runnable=True)
    assert loaded.campaign.name == "t2"
    assert loaded.campaign.tests == (
        Test("t1", ("sleep", "424"), 424, resources={"r1": 1}),
        Test("it's 5%", ("sleep", "15"), 15, machines=("m2",)),
    )
    assert [machine.ssh for machine in loaded.lab.machines.values()] == [None, None]
    assert loaded.lab.resources["r1"].capacity == 2
    assert loaded.warnings == ()


def test_a_scaled_instance_has_a_history_of_its_own(read):
    campaign = read(FACTS, "t2.pl", time_scale=0.005).campaign
    assert campaign.name == "t2-x0.005"
    assert (campaign.tests[0].command, campaign.tests[0].duration) == (("sleep", "2.12"), 2.12)


def test_a_scale_must_be_positive_and_is_for_instances_only(read, faults):
    assert "above zero" in faults(FACTS, "t2.pl", time_scale=0)[0]
    assert "--time-scale is ignored" in read("tests: [{name: a}]", time_scale=2).warnings[0]


def test_every_bad_fact_is_named_with_its_line(faults):
    bad = "tset(a).\ntest(a, 1).\ntest(b, -1, [m3], []).\ntest(c, 1, [], []\nembedded_board(m1)."
    found = faults(FACTS + bad, "t2.pl")
    assert [int(fault.split(":")[1]) for fault in found] == [9, 10, 11, 11, 12, 13]
    assert 'did you mean "test"' in found[0]
