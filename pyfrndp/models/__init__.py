"""Models: each turns a problem into a program, and a rule's decisions into labelled results."""

import math
from collections.abc import Callable

from pyfrndp.case import Case
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.builder import Model
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.static.model import StaticModel
from pyfrndp.support.errors import InputError

_KINDS: dict[str, Callable[[Case, bool], CaseModel]] = {
    "sav": SavModel,
    "sav-brt": BrtModel,
    "sav-static": StaticModel,
}


def model_of(
    problem: Case | Model, single_stage: bool = False, deadline: float = math.inf
) -> CaseModel | CustomModel:
    if isinstance(problem, Case):
        return (ProjectModel if problem._project_features else _KINDS[problem.model])(
            problem, single_stage
        )
    if not isinstance(problem, Model):
        raise InputError(
            f"The problem must be a Case or a Model; got {type(problem).__name__}. "
            "For a name or a path, call load_case first."
        )
    if single_stage:
        raise InputError("single_stage is for cases. In a Model, leave later building out.")
    return CustomModel(problem._statement.settled(), deadline=deadline)


def stagewise_model_of(
    problem: Case | Model, subject: str, single_stage: bool = False
) -> CaseModel | CustomModel:
    """For a `subject` that needs the whole problem to be in the model's program."""
    if isinstance(problem, Case):
        problem._refuse_projects(subject)
    return model_of(problem, single_stage)
