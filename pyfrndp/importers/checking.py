"""`check`: every problem of a case, or of a source that has not been imported."""

import inspect
import os
from pathlib import Path
from typing import Any, NamedTuple

from pyfrndp.case import Case, load_case
from pyfrndp.case.plausibility import Figure, plausibility, report_warnings
from pyfrndp.case.size import check_case_size, check_tree_size
from pyfrndp.importers.options import ImportOptions
from pyfrndp.importers.sources import is_source, read_source
from pyfrndp.support.errors import CaseError, InputError


class Findings(NamedTuple):
    """`case` is None if it could not be read."""

    case: Case | None
    figures: list[Figure]
    problems: list[str]


def check(case: Case | str | os.PathLike[str], **options: Any) -> list[str]:
    """Every problem of a case, or of what `load_case` or `import_case` would read.

    The list has what stops it from loading, what `solve` would refuse or warn of, and each figure
    of the plausibility report that is in doubt. A sound case has none.

    Args:
        **options: For a source to import, the keywords of `import_case`.
    """
    if unknown := set(options) - set(inspect.signature(ImportOptions).parameters):
        raise InputError(f"check takes the keywords of import_case, and not {unknown.pop()}.")
    return findings(case, ImportOptions(**options)).problems


def findings(place: Case | str | os.PathLike[str], options: ImportOptions) -> Findings:
    try:
        case, problems = _read(place, options)
    except CaseError as error:
        return Findings(None, [], error.problems + error.warning_lines)
    except InputError as error:
        return Findings(None, [], str(error).splitlines())
    try:
        check_case_size(case)
        check_tree_size(case)
    except InputError as error:
        problems.append(str(error))
    figures = plausibility(case)
    return Findings(case, figures, problems + case._warnings + report_warnings(figures))


def _read(place: Case | str | os.PathLike[str], options: ImportOptions) -> tuple[Case, list[str]]:
    if isinstance(place, str | os.PathLike) and is_source(Path(place).expanduser(), options.given):
        return read_source(place, options)
    case = place if isinstance(place, Case) else load_case(place)
    if options.given:
        raise InputError(f"{case.name} is a case already, so leave the options of import out.")
    return case, []
