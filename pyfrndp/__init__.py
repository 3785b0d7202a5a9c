"""Risk-averse multi-stage transport network design, with proven bounds.

The names here, and the functions of `pyfrndp.plots`, are the whole public interface.
"""

from importlib.metadata import version

from pyfrndp.appraisal.appraise import appraise, compare_plans
from pyfrndp.case import Case, load_case
from pyfrndp.importers import import_case
from pyfrndp.importers.checking import check
from pyfrndp.models.custom.builder import Model
from pyfrndp.models.custom.functions import maximum, minimum, piecewise
from pyfrndp.models.custom.stochoptformat import read_stochoptformat
from pyfrndp.models.description import case_dataset
from pyfrndp.program.risk import ECRM, Entropic, Mean, WorstCase
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.loading import load_policy
from pyfrndp.results.model_policy import ModelPolicy
from pyfrndp.results.policy import Policy
from pyfrndp.results.project_policy import ProjectPolicy
from pyfrndp.revision.advance import advance
from pyfrndp.revision.fit import fit
from pyfrndp.simplification.simplify import simplify
from pyfrndp.solving.guarantees import conditions
from pyfrndp.solving.interchange import read_cuts, write_stochoptformat
from pyfrndp.solving.solve import solve
from pyfrndp.studies.comparison import compare
from pyfrndp.studies.running import study
from pyfrndp.support.errors import FrndpError, InputError, PlanWarning, SolverError

__version__ = version("pyfrndp")

__all__ = [
    "ECRM",
    "Case",
    "CasePolicy",
    "Entropic",
    "FrndpError",
    "InputError",
    "Mean",
    "Model",
    "ModelPolicy",
    "PlanWarning",
    "Policy",
    "ProjectPolicy",
    "SolverError",
    "WorstCase",
    "advance",
    "appraise",
    "case_dataset",
    "check",
    "compare",
    "compare_plans",
    "conditions",
    "fit",
    "import_case",
    "load_case",
    "load_policy",
    "maximum",
    "minimum",
    "piecewise",
    "read_cuts",
    "read_stochoptformat",
    "simplify",
    "solve",
    "study",
    "write_stochoptformat",
]
