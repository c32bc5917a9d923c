"""Turns seconds into the whole ticks that the solvers count in, and back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

HORIZON_BITS = 44
"""All tests in sequence fit in this many bits, so that CP-SAT's sums stay within 63."""
MOST_DECIMALS = 6


@dataclass(frozen=True, slots=True)
class Scale:
    """A tick is `step / (per_second * grain)` seconds.

    Decimal inputs are exact. A test of no duration still needs its turn, so it gets one tick, and
    `grain` is made so large that all of those together vanish on rounding down to a step.
    Other floats are rounded up to a tick so small that the error is that of adding floats.
    """

    per_second: float
    step: int
    grain: int
    exact: bool
    slack: int
    """A plan within this many ticks of a bound meets it: the rest is rounding."""

    def ticks(self, seconds: float) -> int:
        """Never less than `seconds`. Times before 0 are 0."""
        if seconds <= 0:
            return 0
        if self.exact:
            return round(seconds * self.per_second) // self.step * self.grain
        return math.ceil(seconds * self.per_second)

    def seconds(self, ticks: int) -> float:
        """A time of a plan."""
        return ticks // self.grain * self.step / self.per_second

    def bound_seconds(self, ticks: int) -> float:
        """A lower bound, less whatever rounding up may have added to it."""
        return self.seconds(ticks if self.exact else max(0, ticks - self.slack))

    def round_up(self, ticks: int) -> int:
        """The next time at which a plan without needless waits can end."""
        return -(-ticks // self.grain) * self.grain

    def shorter(self, makespan: int) -> int:
        """The longest makespan that is shorter by more than rounding."""
        return self.round_up(makespan - self.slack) - 1


def choose_scale(durations: Sequence[float], waits: Sequence[float]) -> Scale:
    """The coarsest scale that loses nothing."""
    times = {time for time in (*durations, *waits) if time > 0}
    horizon = sum(durations) + max((0, *waits))
    grain = 1 + sum(duration == 0 for duration in durations)
    for decimals in range(MOST_DECIMALS + 1):
        per_second = 10**decimals
        if all(round(time * per_second) / per_second == time for time in times):
            step = math.gcd(*(round(time * per_second) for time in times)) or 1
            if horizon * per_second / step * grain < 2**HORIZON_BITS:
                return Scale(per_second, step, grain, exact=True, slack=grain - 1)
    exponent = HORIZON_BITS - math.frexp(max(horizon, 10**-MOST_DECIMALS))[1]
    return Scale(2.0**exponent, 1, 1, exact=False, slack=len(durations) + 1)
