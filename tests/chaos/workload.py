"""The lab and the tests of the chaos run, and what each test's exit code says that it met."""

from dataclasses import dataclass

from tests.harness.rig import SIMULATED

OWN_FAILURE, BAD_MACHINE, WRONG_BUILD, BAD_UNIT = "1", "2", "3", "4"
BROKEN_MACHINE = "cell1-0"
"""It fails every test, and its health check does not see why."""
SCOPES = ("left", "middle", "right")
SETTINGS = {
    "lease": 5,
    "grace": 0.5,
    "hook_timeout": 3,
    "probe_interval": 0.3,
    "lab_wait": 120,
    "boot_timeout": 12,
}

_FLASH = 'echo $TCSCHED_CAMPAIGN > "$BUILD"'
_CHECK_BUILD = f'read -r build < "$BUILD"; [ "$build" = $TCSCHED_CAMPAIGN ] || exit {WRONG_BUILD}; '
_CHECK_HARDWARE = (
    f'[ -z "$BROKEN" ] || exit {BAD_MACHINE}; [ ! -e "$SCOPE_FAULT" ] || exit {BAD_UNIT}; '
)
# The third failed check mends a scope, so that none is mended between a test and its check.
_CHECK_SCOPE = (
    '[ -e "$SCOPE_FAULT" ] || exit 0; echo >> "$SCOPE_FAULT"; '
    '[ $(wc -l < "$SCOPE_FAULT") -lt 3 ] || rm "$SCOPE_FAULT"; exit 1'
)
_READY_FILE = '"$HOST/ready.$TCSCHED_ATTEMPT.$SLOT"'
_EXIT_0_ON_TERM = ["sh", "-c", 'trap "exit 0" TERM; "$@"', "sh"]


@dataclass(frozen=True)
class Intent:
    """What a test does on sound hardware."""

    ending: str = "passes"
    """Or `fails`, `crashes` or `peer fails`."""
    reboots: int = 0
    retries: int = 0
    has_peers: bool = False


class Workload:
    """`sabotage` tells the product that the meter has two units, while the witness knows of one."""

    def __init__(self, rig, cells, random, sabotage):
        self._rig, self._cells, self._random, self._sabotage = rig, cells, random, sabotage
        self.names = {slot: slot for cell in cells for slot in cell.machines}
        """What the lab file now calls each machine."""
        self.intents = {}
        self.write_lab()

    def scope_fault(self, unit):
        """The file that breaks it."""
        return self._rig.folder / f"broken.{unit}"

    def write_lab(self):
        build = {"BUILD": str(self._rig.folder / "build.bystander")}
        machines = {"bystander": {**SIMULATED, "env": build}}
        for number, cell in enumerate(self._cells):
            for slot in cell.machines:
                machines[self.names[slot]] = self._machine(number, cell, slot)
        scopes = {unit: {"env": {"SCOPE_FAULT": str(self.scope_fault(unit))}} for unit in SCOPES}
        wired = [self.names[slot] for cell in self._cells[:4] for slot in cell.machines]
        resources = {
            "meter": {"capacity": 1 + self._sabotage},
            "encoder": {},
            "laser": {"on_lost": "hold"},
            "licence": {"capacity": 2},
            "scope": {
                "units": scopes,
                "machines": wired,
                "health": _CHECK_SCOPE,
                "cleanup": "true",
            },
        }
        self._resources = list(resources)
        self._rig.lab(machines, resources, **SETTINGS)

    def campaign(self, name, count, finale=False):
        """The finale keeps it open until every fault is mended and every other lock is free."""
        tests = [self._test(f"{name}{number}") for number in range(count - finale)]
        if finale:
            self.intents["finale"] = Intent()
            tests.append(self._rig.test("finale", self._rig.gate(), machines=["bystander"]))
        return {"name": name, "tests": tests, "deploy": {"command": _FLASH}}

    def flashing_campaign(self, name, count):
        """Its deploy restarts the host, so it keeps to machines that have one to themselves."""
        tests = []
        for test in (f"{name}{number}" for number in range(count)):
            self.intents[test] = Intent()
            command = f"{_CHECK_BUILD}sleep 0.2"
            tests.append(self._rig.test(test, command, duration=0.22, requires=["alone"]))
        deploy = {"command": f'{_FLASH}; touch "$HOST/reboot"', "reboots": 1}
        return {"name": name, "tests": tests, "deploy": deploy}

    def _machine(self, number, cell, slot):
        well = f"test ! -e {cell.folder}/sick"
        env = {"SLOT": slot, "HOST": str(cell.folder), "BUILD": str(cell.folder / f"build.{slot}")}
        return cell.server.machine(
            agent_dir=str(cell.agent_dir),
            python=str(cell.python),
            tags=["cell"] if len(cell.machines) > 1 else ["cell", "alone"],
            env=env | ({"BROKEN": "yes"} if slot == BROKEN_MACHINE else {}),
            recover=["touch", str(cell.folder / "cycle")],
            **({"cleanup": well, "health": well} if number % 2 else {}),
            **({"workdir": str(cell.disk.path / slot)} if slot.endswith("1") else {}),
        )

    def _test(self, name):
        random = self._random
        seconds = round(random.choice((0.1, 0.2, 0.3, 0.5, 1.5)) * random.random(), 2)
        seconds = 7 if random.random() < 0.01 else seconds
        kinds = {"plain": 81, "peers": 16, "peer fails": 0.5, "reboots": 1.5, "crashes": 1}
        (kind,) = random.choices(list(kinds), list(kinds.values()))
        ending = "fails" if random.random() < 0.03 else "passes"
        intent = self.intents[name] = Intent(
            ending=kind if kind in ("crashes", "peer fails") else ending,
            reboots=int(kind == "reboots"),
            retries=0 if kind == "crashes" else random.choice((0, 1)),
            has_peers=kind in ("peers", "peer fails"),
        )
        keys = {
            "duration": seconds + 0.02,
            "resources": [each for each in self._resources if random.random() < 0.1],
            "requires": ["cell"],
            "retries": intent.retries,
            "reboots": intent.reboots,
        }
        command = f"{_CHECK_HARDWARE}sleep {seconds} && exit {int(ending == 'fails')}"
        if kind == "reboots":
            note = (
                f"echo rebooted {name} $TCSCHED_ATTEMPT $SLOT - >> {self._rig.path('witness.log')}"
            )
            command = f'[ $TCSCHED_REBOOTS = 1 ] || exec touch "$HOST/reboot"; {note}; {command}'
        elif kind == "crashes":
            command, keys["on_reset"] = 'touch "$HOST/crash"; sleep 600', "fail"
        elif intent.has_peers:
            keys["peers"] = self._peers(name, fails=kind == "peer fails")
        test = self._rig.test(name, _CHECK_BUILD + command, **keys)
        if self._sabotage:
            test["command"] = [word.replace("meter:2", "meter:1") for word in test["command"]]
        if random.random() < 0.3:
            test["command"] = [*_EXIT_0_ON_TERM, *test["command"]]
        return test

    def _peers(self, name, fails):
        command = f"exit {OWN_FAILURE}" if fails else f": > {_READY_FILE}; sleep 600"
        keys = {"requires": ["cell"], "ready": f"test -e {_READY_FILE}"}
        count = self._random.choice((1, 1, 2))
        callee = self._rig.peer(name, _CHECK_BUILD + command, count=count, **keys)
        held = {"observer": {"requires": ["cell"]}} if self._random.random() < 0.4 else {}
        return {"callee": callee, **held}
