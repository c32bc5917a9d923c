"""How far the estimates have held in this run, and what that means for a running test."""

from dataclasses import dataclass

PRIOR_TESTS = 2
"""The estimates as given weigh as much as this many finished tests of typical length."""

OVERRUN_SHARE = 0.5
"""A test that is late by some time is expected to need this share of that time again."""

NEAR_END_SHARE = 0.6
"""About the mean excess, in units of noise, of a duration that is known to pass its estimate."""

LEAST_SCALE = 1e-6
"""Keeps the conversion finite when tests end in no measurable time."""


@dataclass(frozen=True, slots=True)
class Calibration:
    """The policy reckons in estimated seconds. One of them lasts `scale` real seconds."""

    typical: float
    """The mean estimate."""
    scale: float = 1
    noise: float = 0
    """The mean error of the scaled estimates, as a share of their length; at most 1."""
    estimated: float = 0
    measured: float = 0
    error: float = 0

    def after(self, estimate: float, seconds: float) -> "Calibration":
        """The calibration once a test with this estimate has taken so long."""
        estimated, measured = self.estimated + estimate, self.measured + seconds
        if estimated == 0:
            return self
        trust = estimated / (estimated + PRIOR_TESTS * self.typical)
        scale = max(LEAST_SCALE, (measured / estimated) ** trust)
        error = self.error + abs(seconds / scale - estimate)
        noise = min(1, error / estimated)
        return Calibration(self.typical, scale, noise, estimated, measured, error)

    def left(self, estimate: float, seconds: float) -> float:
        """Estimated seconds still to go, for a test that has run so long."""
        elapsed = seconds / self.scale
        if elapsed <= estimate:
            return max(estimate - elapsed, NEAR_END_SHARE * self.noise * elapsed)
        return max(OVERRUN_SHARE * (elapsed - estimate), NEAR_END_SHARE * self.noise * estimate)
