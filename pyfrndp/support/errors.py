"""The errors and the warning that pyfrndp raises."""

import warnings


class FrndpError(Exception):
    """The base of every error that pyfrndp raises on purpose."""


class InputError(FrndpError, ValueError):
    """A case, file or argument is wrong. The message says where, and what to do."""


class CaseError(InputError):
    """All that keeps a case from loading, and the warnings that it would raise even then."""

    def __init__(self, problems: list[str], warning_lines: list[str]) -> None:
        super().__init__(problems, warning_lines)
        self.problems, self.warning_lines = problems, warning_lines

    def __str__(self) -> str:
        return first_lines(self.problems, 20)


def first_lines(problems: list[str], most: int) -> str:
    rest = f"... and {len(problems) - most:,} more. `pyfrndp check` and `fr.check` list them all."
    return "\n".join(problems[:most] + [rest] * (len(problems) > most))


class SolverError(FrndpError, RuntimeError):
    """A subproblem could not be solved, even after retries."""


class PlanWarning(UserWarning):
    """A result is usable, but there is something to know before relying on it."""


def quietly() -> "warnings.catch_warnings[None]":
    """Without any `PlanWarning`, as where the user has had those of the case already."""
    return warnings.catch_warnings(action="ignore", category=PlanWarning)
