"""Virtual time, with coroutines that can sleep in it."""

import heapq
import itertools

from greenlet import getcurrent, greenlet


class Timeline:
    def __init__(self):
        self.now = 1000.0
        self._events = []
        self._order = itertools.count()

    def later(self, delay, action, *arguments):
        heapq.heappush(self._events, (self.now + delay, next(self._order), action, arguments))

    def advance(self):
        self.now, _, action, arguments = heapq.heappop(self._events)
        action(*arguments)

    def spawn(self, function):
        greenlet(function).switch()

    def sleep(self, delay):
        """From a coroutine."""
        sleeper = getcurrent()
        self.later(delay, sleeper.switch)
        sleeper.parent.switch()

    def monotonic(self):
        return self.now
