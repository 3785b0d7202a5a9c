"""Making the right kind of policy, from a solve or from a file."""

import os
from pathlib import Path

from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.model_policy import ModelPolicy
from pyfrndp.results.project_policy import ProjectPolicy
from pyfrndp.results.storage import Solved, read_solved


def policy_of(solved: Solved) -> CasePolicy | ModelPolicy:
    if isinstance(solved.model, ProjectModel):
        return ProjectPolicy(solved)
    return CasePolicy(solved) if isinstance(solved.model, CaseModel) else ModelPolicy(solved)


def load_policy(path: str | os.PathLike[str]) -> CasePolicy | ModelPolicy:
    """Read a policy that `Policy.save` wrote."""
    return policy_of(read_solved(Path(path).expanduser()))
