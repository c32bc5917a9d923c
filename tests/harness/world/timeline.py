"""Virtual time, with coroutines that can sleep in it."""

import heapq
import itertools

from greenlet import getcurrent, greenlet


class Timeline:
    def __init__(self):
        self.now = 1000.0
        self._events = []
        self._order = itertools.count()
        self._main = getcurrent()
        self._sleepers = {}

    def later(self, delay, action, *arguments):
        heapq.heappush(self._events, (self.now + delay, next(self._order), action, arguments))

    def advance(self):
        self.now, _, action, arguments = heapq.heappop(self._events)
        action(*arguments)

    def spawn(self, function, *arguments):
        self.later(0, greenlet(function, self._main).switch, *arguments)

    def sleep(self, delay, alarms=None):
        """From a coroutine. It ends sooner if the list `alarms` is rung."""
        sleep = next(self._order)
        self._sleepers[sleep] = getcurrent()
        self.later(delay, self._wake, sleep)
        if alarms is not None:
            alarms.append(sleep)
        self._main.switch()

    def ring(self, alarms):
        for sleep in alarms:
            if sleep in self._sleepers:
                self.later(0, self._wake, sleep)
        alarms.clear()

    def monotonic(self):
        return self.now

    def close(self):
        """The garbage collector cannot free a coroutine that sleeps."""
        while self._sleepers:
            self._sleepers.popitem()[1].throw()

    def _wake(self, sleep):
        if sleeper := self._sleepers.pop(sleep, None):
            sleeper.switch()
