"""A deploy that restarts its target."""

from tests.hardware.scenes import HANG, ON_BOARDS, SHORT_LEASE, noted, noting
from tests.harness.rig import outcomes

pytestmark = ON_BOARDS


def test_a_deploy_runs_once_and_tests_wait_for_the_new_boot_to_be_ready(rig, boards):
    blocks, returns, wipes, vanishes = boards("blocks", "returns", "wipes", "vanishes")
    endings = {
        blocks: f"{blocks.shell('reset')}; {HANG}",
        returns: "reboot",
        wipes: f"{wipes.shell('wipe')}; reboot",
        vanishes: f"{vanishes.shell('wipe', 'reset')}; {HANG}",
    }
    wipes.boot_time = 4
    rig.lab(
        {b.folder.name: b.machine(env={"END": end}) for b, end in endings.items()}, **SHORT_LEASE
    )
    (rig.folder / "image").write_text("new")
    # /run is empty after each boot.
    deploy = {
        "upload": "image",
        "command": f'{noting(rig, "flashed")}; touch /run/old; eval "$END"',
        "reboots": 1,
        "ready": "mkdir /run/asked && exit 1; touch /run/ready",
    }
    check = "test ! -e /run/old && test -e /run/ready && grep new image"
    rig.campaign({"name": "check", "command": check, "each_machine": True}, deploy=deploy)
    run = rig.start()
    assert [outcomes(test) for test in run.end().values()] == [["passed"]] * 4
    assert sorted(noted(rig, "flashed")) == ["blocks", "returns", "vanishes", "wipes"]
    assert [(d["verdict"], len(d["restarts"])) for d in run.report["deploys"]] == [
        ("passed", 1)
    ] * 4
    assert [board.boots for board in endings] == [2] * 4
    assert "does not answer" not in run.said
    (restart,) = next(d["restarts"] for d in run.report["deploys"] if d["machine"] == "wipes")
    assert restart["end"] - restart["start"] > wipes.boot_time - 1


def test_a_machine_whose_deploy_goes_wrong_is_left_out_and_not_flashed_again(rig, boards):
    endings = {
        "fails": "echo bad checksum; exit 1",
        "stays-up": "true",
        "stays-down": "poweroff",
        "bricked": 'eval "$DIE"; sleep 600',
        "unready": "reboot",
    }
    machines = {
        name: board.machine(env={"END": endings[name], "DIE": board.shell("die")})
        for name, board in zip(endings, boards(*endings), strict=True)
    }
    rig.lab(machines, boot_timeout=4, lab_wait=0.5, **SHORT_LEASE)
    command = f'{noting(rig, "flashed")}; eval "$END"'
    deploy = {"command": command, "reboots": 1, "ready": "echo no link; false"}
    rig.campaign(rig.test("check", each_machine=True), deploy=deploy)
    run = rig.start()
    run.end(3)
    assert sorted(noted(rig, "flashed")) == sorted(endings)
    assert rig.seen() == []
    left_out = run.report["left_out"]
    assert "bad checksum" in left_out["fails"]
    assert "restart" in left_out["stays-up"]
    assert "not back from its restart within 4" in left_out["stays-down"]
    assert "not back from its restart within 4" in left_out["bricked"]
    assert "no link" in left_out["unready"]
    assert "waiting for the deploy" not in run.said


def test_a_new_host_key_is_taken_only_where_it_is_allowed_and_a_restart_is_expected(rig, boards):
    allowed, strict = boards("allowed", "strict")
    machines = {
        "allowed": allowed.machine(
            new_host_key="after_reboot", env={"FLASH": allowed.shell("wipe", "new-key")}
        ),
        "strict": strict.machine(env={"FLASH": strict.shell("wipe", "new-key")}),
    }
    rig.lab(machines, boot_timeout=5, lab_wait=0.5, **SHORT_LEASE)
    trusted = strict.known_hosts.read_text()
    rig.campaign(
        rig.test("check", each_machine=True),
        rig.test(
            "unexpected",
            f"cp {allowed.known_hosts} {rig.path('recorded')}; "
            f"cp {allowed.host_keys['ed25519']}.pub {rig.path('key')}; "
            f"{allowed.shell('new-key', 'reset')}; {HANG}",
            machines=["allowed"],
            after=["check@allowed"],
        ),
        deploy={"command": 'eval "$FLASH"; reboot', "reboots": 1},
    )
    run = rig.start()
    tests = run.end(3)
    assert rig.starts() == {"check": 1, "unexpected": 1}
    assert tests["check@allowed"]["verdict"] == "passed"
    assert run.said.count("allowed has a new host key") == 1
    assert (rig.folder / "key").read_text().strip() in allowed.known_hosts.read_text()
    assert allowed.known_hosts.read_text() == (rig.folder / "recorded").read_text()
    assert strict.known_hosts.read_text() == trusted
    assert "host key" in run.report["left_out"]["strict"]
