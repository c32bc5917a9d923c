"""A model of the lock table's Lua scripts, on a Redis that can refuse writes, or lose its data."""

from dispatcher.model.grants import Answer, Neighbours, RedisAwayError


class Table:
    def __init__(self):
        self.has_refused = False
        self.up = True
        self.read_only = False
        """Each write gets an error reply, such as MISCONF or READONLY."""
        self.grants = {}
        self._claimed = set()
        self._rebuilt = False
        self._saved = {}

    @property
    def writable(self):
        return self.up and not self.read_only

    def save(self):
        self._saved = dict(self.grants)

    def restart(self, empty):
        self.grants = {} if empty else dict(self._saved)
        self.up, self._rebuilt = True, False

    def rebuild(self, grants, capacities, seen):
        self._require(True, writes=True)
        self.grants = {grant.attempt: grant for grant in grants}
        self._claimed, self._rebuilt = set(self.grants), True
        return Answer()

    def apply(self, closed, grants, capacities):
        """It refuses nothing: with no neighbours, the coordinator must get it right by itself."""
        self._require(self._rebuilt, writes=True)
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
        if grant.token_state == "run" and attempt not in self._claimed:
            self._require(True, writes=True)
            self._claimed.add(attempt)
        return grant.token_state

    def _require(self, trusted, writes=False):
        if not (self.up and trusted):
            raise RedisAwayError("away")
        if writes and self.read_only:
            self.has_refused = True
            raise RedisAwayError("READONLY")
