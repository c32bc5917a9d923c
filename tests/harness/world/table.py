"""A model of the lock table's Lua scripts, on a Redis that can restart with old data or none."""

from dispatcher.model.grants import Answer, Neighbours, RedisAwayError


class Table:
    def __init__(self):
        self.up = True
        self.grants = {}
        self._claimed = set()
        self._rebuilt = False
        self._saved = {}

    def save(self):
        self._saved = dict(self.grants)

    def restart(self, empty):
        self.grants = {} if empty else dict(self._saved)
        self.up, self._rebuilt = True, False

    def rebuild(self, grants, capacities, seen):
        self._require(True)
        self.grants = {grant.attempt: grant for grant in grants}
        self._claimed, self._rebuilt = set(self.grants), True
        return Answer()

    def apply(self, closed, grants, capacities):
        """It refuses nothing: with no neighbours, the coordinator must get it right by itself."""
        self._require(self._rebuilt)
        for attempt in closed:
            self.grants.pop(attempt, None)
        self.grants |= {grant.attempt: grant for grant in grants}
        withdrawn = {grant.attempt for grant in grants if grant.token_state != "run"}
        return Answer(unclaimed=frozenset(withdrawn - self._claimed))

    def neighbours(self):
        self._require(self._rebuilt)
        return Neighbours()

    def claim(self, attempt, token):
        self._require(True)
        grant = self.grants.get(attempt)
        if not self._rebuilt or not grant or grant.token != token:
            return None
        if grant.token_state == "run":
            self._claimed.add(attempt)
        return grant.token_state

    def _require(self, trusted):
        if not (self.up and trusted):
            raise RedisAwayError("away")
