"""Makes up a lab and its campaigns. Each seed has only some features, which keeps it cheap."""

from dataclasses import dataclass, replace

from dispatcher.model.campaign import Campaign, Deploy, Role, Test
from dispatcher.model.lab import Lab, Machine, Resource, Settings, SshTarget, Unit

SETTINGS = Settings(
    lease=8, grace=1, hook_timeout=2, probe_interval=1, lab_wait=25, boot_timeout=15
)
RESOURCES = (Resource("meter"), Resource("licence", 2), Resource("laser", on_lost="hold"))
DEPLOY_TIMEOUT = 20
_FEATURES = {
    "defect": 0.25,
    "shared host": 0.2,
    "deploys": 0.5,
    "services": 0.4,
    "restarts": 0.3,
    "panics": 0.2,
    "recover": 0.3,
    "groups": 0.25,
    "teardowns": 0.3,
    "peers": 0.3,
    "units": 0.25,
    "fail-fast": 0.1,
    "budget": 0.12,
}


@dataclass(frozen=True)
class Script:
    """What a test does: it fails its first few runs in one way, and then ends in another."""

    duration: float
    failures: int
    fails_by: str
    ends_as: str


class Scenario:
    """A machine's first name also names its board, which it finds in its `env` as BOARD."""

    def __init__(self, random):
        self._random = random
        self.features = {name for name, share in _FEATURES.items() if random.random() < share}
        count = random.randint(2, 4) + ("peers" in self.features)
        self.hosts = {f"m{n}": f"host{n}" for n in range(count)}
        """By board."""
        self._shared = ("m0", "m1") if "shared host" in self.features else ()
        self.hosts |= dict.fromkeys(self._shared, "host0")
        self._shared_folder = random.choice((None, "/work"))
        self._resources = (*RESOURCES, self._scope()) if "units" in self.features else RESOURCES
        self.lab = Lab(
            {board: self.machine(board, board) for board in self.hosts},
            {each.name: each for each in self._resources},
            replace(SETTINGS, suspect_after=random.choice((2, 3))),
        )
        self.tests, self.scripts = {}, {}
        self.campaigns = {name: self._campaign(name) for name in "ab"[: random.randint(1, 2)]}

    def machine(self, name, board):
        """With other hooks each time. A fence would cut the power of the whole host."""
        shares = board in self._shared
        hooks = ["cleanup", "health"] + ["fence"] * (not shares)
        return Machine(
            name,
            SshTarget(self.hosts[board]),
            env={"BOARD": board},
            workdir=self._shared_folder if shares else None,
            recover="x" if self._has("recover", 0.8) else None,
            **{hook: "x" for hook in hooks if self._random.random() < 0.4},
        )

    def _scope(self):
        pick = self._random
        return Resource(
            "scope",
            units={name: Unit({"SCOPE": name}) for name in ("left", "right")},
            machines=pick.choice(((), (), ("m0", "m1"))),
            on_lost=pick.choice(("lease", "lease", "hold")),
            health=pick.choice((None, "x", "x")),
            cleanup=pick.choice((None, "x", "x")),
        )

    def _roles(self):
        """Two peers at most, which the smallest lab can give."""
        counts = self._random.choice(((1,), (1,), (2,), (1, 1)))
        return {
            name: Role(
                count=count,
                command=self._random.choice((None, "x", "x")),
                ready=self._random.choice((None, "x")),
            )
            for name, count in zip(("callee", "guest"), counts, strict=False)
        }

    def _has(self, feature, share):
        return feature in self.features and self._random.random() < share

    def _campaign(self, name):
        tests = []
        for number in range(self._random.randint(3, 6) + 2 * ("defect" in self.features)):
            tests.append(self._test(f"{name}{number}", tests))
        self.tests |= {test.name: test for test in tests}
        return Campaign(name, tuple(tests), self._deploy() if self._has("deploys", 0.8) else None)

    def _deploy(self):
        return Deploy(
            upload=self._random.choice(((), ("image",))),
            command="x",
            timeout=DEPLOY_TIMEOUT,
            reboots=self._random.choice((1, 1, 1, 2)) * self._has("restarts", 0.7),
            service="x" if self._has("services", 0.8) else None,
            ready="x" if self._has("services", 0.6) else None,
        )

    def _test(self, name, earlier):
        pick = self._random
        group = "g" if self._has("groups", 0.5) else None
        always = bool(earlier) and self._has("teardowns", 0.3)
        reboots = pick.choice((1, 1, 2)) * self._has("restarts", 0.25)
        panics = self._has("panics", 0.3)
        self.scripts[name] = Script(
            duration=pick.choice((0.1, 1, 1, 3, 6, 20)) * pick.uniform(0.5, 1),
            failures=pick.choice((1, 2) if panics else (0, 0, 0, 0, 0, 1, 9)),
            fails_by="panic" if panics else pick.choice(("exit",) * 9 + ("hang",)),
            ends_as=pick.choice(("passed",) * 29 + ("skipped",)),
        )
        resources = {
            each.name: pick.choice((1, 1, each.capacity))
            for each in self._resources
            if pick.random() < (0.6 if each.units else 0.3)
        }
        anywhere = group or ("scope" in resources and self.lab.resources["scope"].machines)
        return Test(
            name,
            "x",
            duration=pick.uniform(1, 5),
            timeout=22 + 35 * reboots,
            machines=()
            if anywhere
            else tuple(pick.sample(list(self.hosts), pick.choice((0, 0, 0, 1, 2)))),
            resources=resources,
            after=tuple(
                each.name
                for each in earlier
                if pick.random() < (0.6 if always or (group and each.group) else 0.1)
            ),
            retries=pick.randint(0, 1),
            reboots=reboots,
            on_reset="fail" if self._has("panics", 0.5) else "lab_fault",
            always=always,
            group=group,
            peers=self._roles() if self._has("peers", 0.5) else {},
        )
