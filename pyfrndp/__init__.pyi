"""Every public name. Type checkers read this, and so does the package, to load each when asked."""

from .appraisal.appraise import appraise, compare_plans
from .case import Case, load_case
from .importers import import_case
from .importers.checking import check
from .models.custom.builder import Model
from .models.custom.functions import maximum, minimum, piecewise
from .models.custom.stochoptformat import read_stochoptformat
from .models.description import case_dataset
from .program.risk import ECRM, Entropic, Mean, WorstCase
from .results.case_policy import CasePolicy
from .results.loading import load_policy
from .results.model_policy import ModelPolicy
from .results.policy import Policy
from .results.project_policy import ProjectPolicy
from .revision.advance import advance
from .revision.fit import fit
from .simplification.simplify import simplify
from .solving.guarantees import conditions
from .solving.interchange import read_cuts, write_stochoptformat
from .solving.solve import solve
from .studies.comparison import compare
from .studies.running import study
from .support.errors import FrndpError, InputError, PlanWarning, SolverError

__version__: str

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
