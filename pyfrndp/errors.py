"""The errors and the warning that pyfrndp raises."""


class FrndpError(Exception):
    """The base of every error that pyfrndp raises on purpose."""


class InputError(FrndpError, ValueError):
    """A case, file or argument is wrong. The message says where, and what to do."""


class SolverError(FrndpError, RuntimeError):
    """A subproblem could not be solved, even after retries."""


class PlanWarning(UserWarning):
    """A result is usable, but there is something to know before relying on it."""
