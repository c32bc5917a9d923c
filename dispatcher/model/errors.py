"""The errors that reach a user as a message, not as a traceback."""


class UserError(Exception):
    """Its text says what is wrong and what to do."""

    exit_code = 2


class InputError(UserError):
    """Bad input. Each fault is one line: `file:line: cause; remedy`."""

    def __init__(self, *faults: str) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults


class NotFoundError(UserError):
    """No campaign, attempt, machine or resource has that name."""


class ConflictError(UserError):
    """The request is well formed, but the lab's state does not allow it."""


class LabError(UserError):
    """A part of the lab is out of reach or out of order."""

    exit_code = 3
