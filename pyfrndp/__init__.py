"""Risk-averse multi-stage transport network design, with proven bounds.

The names here, and the functions of `pyfrndp.plots`, are the whole public interface.
"""

from importlib.metadata import version

from pyfrndp.case import Case, load_case
from pyfrndp.errors import FrndpError, InputError, PlanWarning, SolverError
from pyfrndp.planning import solve
from pyfrndp.program.risk import ECRM, Entropic, Mean, WorstCase
from pyfrndp.results.policy import Policy, load_policy

__version__ = version("pyfrndp")

__all__ = [
    "ECRM",
    "Case",
    "Entropic",
    "FrndpError",
    "InputError",
    "Mean",
    "PlanWarning",
    "Policy",
    "SolverError",
    "WorstCase",
    "load_case",
    "load_policy",
    "solve",
]
