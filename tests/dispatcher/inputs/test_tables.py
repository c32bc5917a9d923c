"""CSV and TSV campaigns, as people save them."""

import pytest

from dispatcher.model.campaign import Test


def test_every_column_reaches_the_model(read):
    text = (
        "ID;Test name;Cmd;Time (min);time_limit_s;Machine(s);Resource 1;Resource 2;Depends on;"
        "Prio;Retries;Env;Artifacts;Labels;Working directory;Owner\n"
        '1;t[1,2];["echo", "a b"];1:30;;ALL;-;n/a;;;;;;;;x\n'
        "2;b;\"$TOOL\" run;0,5;60;m1 | m2;air flow;licence: 2;t[1,2];1;2;A=1 B='x y';*.csv;"
        "a,b;d;x\n"
    )
    loaded = read(text, "c.csv")
    assert loaded.campaign.tests == (
        Test("t[1,2]", ("echo", "a b"), 90),
        Test(
            "b",
            '"$TOOL" run',
            duration=30,
            timeout=60,
            machines=("m1", "m2"),
            resources={"air flow": 1, "licence": 2},
            after=("t[1,2]",),
            priority=1,
            retries=2,
            env={"A": "1", "B": "x y"},
            artifacts=("*.csv",),
            tags=("a", "b"),
            cwd="d",
        ),
    )
    assert loaded.warnings == ('c.csv:1: ignoring the columns "ID", "Owner"',)


@pytest.mark.parametrize(
    ("text", "fault"),
    {
        "test,time,machines,resources\na,1,m1,\nb,5,m1,m3,r2": "3: the row has 5 cells",
        "test,time,machines,resources\na,1,m1,\nb,5,m1,m3,": "3: the row has 5 cells",
        'test,machines\na,"m1, m2\nb,"m1"': '2: the cell under "machines" opens a quote',
        "test,time,resorces\na,1,r1": '1: unknown column "resorces"; did you mean "resources"?',
        "test,time,Time\na,1,2": "1: the columns",
        "test,resources\na,r1\nb,r2\nc,r1 r2": '4: resources "r1 r2" is ambiguous',
        "test;time\na;90\nb;1.500": '3: duration "1.500" is ambiguous',
        'test,time\n"a\nb",1\nc,1:30': '4: duration "1:30" is ambiguous',
        "test,time\na,1\n,2": "3: a test has no name",
        "test,tty\na,yes\nb,maybe": '3: test "b": tty must be true or false',
        "test,env\na,fast": "2: env must be variables",
        "a,1\nb,2": '1: no header with a column "name" or "test"',
        "test,time\n": "1: the table has no tests",
        "\n,,\n": "1: the file is empty",
    }.items(),
)
def test_what_could_be_misread_is_refused_with_its_line(faults, text, fault):
    assert any(found.startswith(f"c.csv:{fault}") for found in faults(text, "c.csv"))


@pytest.mark.parametrize("text", ["test;time\na;1,500\nb;2,5", "test;time\na;1.500\nb;0.125"])
def test_the_other_numbers_of_a_column_settle_its_decimal_mark(read, text):
    assert read(text, "c.csv").campaign.tests[0].duration == 1.5


def test_a_table_without_commands_cannot_run(faults):
    assert faults("test,time\na,1\nb,2", "c.csv", runnable=True) == [
        "c.csv:2: no test has a command; they can be planned, but not run"
    ]


@pytest.mark.parametrize(
    ("encoding", "name"),
    {
        "cp1252": "Düse prüfen 20 °C",
        "cp1250": "żółty łuk",
        "cp1251": "Проверка датчика",
        "cp1253": "Δοκιμή αισθητήρα",
        "cp1254": "basınç ölçümü",  # noqa: RUF001
        "cp932": "圧力センサー試験",
        "cp949": "압력 센서 시험",
        "gbk": "压力传感器测试",
        "cp850": "Düse prüfen",
    }.items(),
)
def test_a_code_page_is_found_and_told(read, encoding, name):
    loaded = read(f"test,time\n{name},1".encode(encoding), "c.csv")
    assert loaded.campaign.tests[0].name == name
    assert loaded.warnings[0].startswith(f"c.csv:2: not UTF-8, so read as code page {encoding}")


def test_the_columns_for_hardware_reach_the_model(read):
    text = (
        "Test,After,Expected reboots,On reset,Always,Same-machine group,Skip exit code,TTY\n"
        'a,,2,Fail,no,g,"77, 78",x\n'
        "b,a,,lab fault,TRUE,g,,0\n"
    )
    assert read(text, "c.csv").campaign.tests == (
        Test("a", reboots=2, on_reset="fail", group="g", skip_exit=(77, 78), tty=True),
        Test("b", after=("a",), always=True, group="g"),
    )


@pytest.mark.parametrize(
    ("heading", "cell", "remedy"),
    [
        ("Group", "motion", 'head it "same machine group"'),
        ("Reboots", "3", 'head it "expected reboots"'),
        ("TTY", "/dev/ttyUSB0", "fill it with yes or no"),
        ("Alway", "yes", 'head it "always"'),
    ],
)
def test_a_column_that_may_mean_something_else_is_ignored(read, heading, cell, remedy):
    loaded = read(f"Test,{heading}\na,{cell}", "c.csv")
    assert loaded.campaign.tests == (Test("a"),)
    assert loaded.warnings[0].endswith(remedy)
    assert loaded.warnings[1] == f'c.csv:1: ignoring the column "{heading}"'
