"""A dozen nightly builds, of which the last has one of everything that a report must tell apart.

`play(folder)` leaves a state folder that `tcsched serve --state` can open with `LAB_FILE`.
"""

import json
import time

from dispatcher.model.campaign import Test
from dispatcher.model.lab import Lab, Machine
from dispatcher.model.messages import CASES, LOG
from dispatcher.model.records import AttemptResult
from tests.harness.builds import Builds

TAGS = {"bench-1": "bench", "bench-2": "bench", "camera-1": "camera", "camera-2": "camera"}
LAB_FILE = {"machines": {name: {"simulated": True, "tags": [tag]} for name, tag in TAGS.items()}}
BAD_MACHINE = "camera-2"
"""It fails every test of the last build."""
CAMERA_TESTS = [
    f"camera/{name}" for name in ("pan", "tilt", "zoom", "focus", "iris", "white", "night", "flip")
]
REGRESSIONS = ["serial/open", "serial/baud", "serial/parity"]
HISTORIES = {
    **dict.fromkeys(REGRESSIONS, "pppppppppppf"),
    "audio/echo": "ppppffffffff",
    "network/roam": "pppppfppfppf",
    "power/standby": "ppppppppfffp",
    "display/gamma": "ffffffffffff",
    "display/dim": "fffffffffffp",
    "suite/codec": "ppppppppffff",
    **dict.fromkeys(CAMERA_TESTS, "pppppppppppp"),
}
KNOWN_ISSUES = {"display/gamma": "BUG-1234", "display/dim": "BUG-77"}
MESSAGES = {
    **{
        name: f"cannot open /dev/ttyUSB{n}: timed out after {n + 3}00 ms"
        for n, name in enumerate(REGRESSIONS)
    },
    "audio/echo": "echo is -31 dB, expected at most -45",
    "network/roam": "no lease from the second access point",
    "display/dim": "the backlight stays on",
    "power/standby": "it draws 2.4 W in standby",
    "display/gamma": "gamma is 1.9, expected 2.2",
    "suite/codec": "=== 2 failed, 1 passed in 9.8s ===",
    **dict.fromkeys(CAMERA_TESTS, "no picture"),
}
FAILING_CASES = {
    "codec.test_opus": (9, "assert 47 == 48"),
    "codec.test_h264": (12, "frame 3 is green"),
}
"""Of `suite/codec`: the first build in which each fails, and its message."""


def commit(build):
    return f"{build * 0x9E3779B1 % 16**7:07x}"


class Nightlies(Builds):
    def result(self, attempt):
        build, folder = int(attempt.campaign), self.files.folder(attempt.campaign, attempt.id)
        on_bad_machine = build == 12 and attempt.machine.name == BAD_MACHINE
        failed = on_bad_machine or HISTORIES[attempt.test][build - 1] == "f"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / LOG).write_text(f"testing\n{MESSAGES[attempt.test] if failed else 'ok'}\n")
        size = 0
        if attempt.test == "suite/codec":
            cases = [("codec.test_pcm", "passed", 1, "")]
            for name, (since, message) in FAILING_CASES.items():
                cases.append(
                    (name, "failed", 4, message) if build >= since else (name, "passed", 4, "")
                )
            keys = ("name", "verdict", "duration", "message")
            size = (folder / CASES).write_text(
                json.dumps([dict(zip(keys, c, strict=True)) for c in cases])
            )
        outcome = "failed" if failed else "passed"
        return AttemptResult(outcome, duration=10, exit_code=int(failed), cases_size=size)


def play(folder):
    """The view of each build, with its output. Their ids are 1 to 12."""
    lab = Lab({name: Machine(name, tags=(tag,)) for name, tag in TAGS.items()}, {})
    builds, views = Nightlies(folder, lab, now=time.time() - 3600), []
    tests = [
        Test(
            name,
            "x",
            requires=("camera" if name in CAMERA_TESTS else "bench",),
            known_issue=KNOWN_ISSUES.get(name),
        )
        for name in HISTORIES
    ]
    for build in range(1, 13):
        labels = {"commit": commit(build), "branch": "main", "url": f"https://ci.example/{build}"}
        views.append(builds.run(HISTORIES, *tests, labels=labels))
    builds.database.close()
    return views
