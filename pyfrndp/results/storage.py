"""The policy file: a zip archive of one JSON document and numpy arrays, with no pickle."""

import hashlib
import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from pyfrndp.case import Case
from pyfrndp.engines.saving import read_rule, rule_document
from pyfrndp.models import model_of
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.custom.statement import read_statement
from pyfrndp.models.projects.model import BinCounts, ProjectModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.options import Options
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import Risk, read_risk
from pyfrndp.program.sense import Sense
from pyfrndp.results.caveats import missed_target
from pyfrndp.rules.dual_plan import ActiveCuts, DualPlan
from pyfrndp.rules.rule import Rule
from pyfrndp.support.errors import InputError, quietly
from pyfrndp.training.record import Record

# Format 2 adds the rules with local cuts and with a pool of bus designs, 3 the rule of a bracketing
# tree, 4 a model's cost_to_go_bound, and 5 cases of format 2. Format 6 adds cases of format 3, the
# boxes of bus designs and the rule of single cuts, and holds models as arrays. Format 7 adds the
# rule of compiled SDDP. `read_statement` converts earlier models, and nothing else needs a change.
FORMAT = 7
_KIND = "pyfrndp policy"
# An optional member that shows any edit, after which the bounds would promise nothing.
_CHECKSUM = "checksum"


@dataclass(frozen=True)
class Solved:
    """Everything that a policy holds."""

    model: CaseModel | CustomModel
    risk: Risk
    options: Options
    rule: Rule
    duals: DualPlan | None
    record: Record

    @property
    def missed_target(self) -> str:
        binned = isinstance(self.model, ProjectModel) and not self.model.exact
        return missed_target(self.record, self.options, self.model.program, binned=binned)

    @property
    def sense(self) -> Sense:
        return self.model.sense


def write_solved(solved: Solved, file: BinaryIO) -> None:
    arrays: dict[str, Any] = {}

    def encode(value: object) -> object:
        if not isinstance(value, np.ndarray):
            return str(value)  # a cell of a column that the model does not use
        arrays[name := f"array_{len(arrays)}"] = value
        return {"$array": name}

    document = {
        "kind": _KIND,
        "format": FORMAT,
        "problem": _problem_document(solved.model),
        "risk": str(solved.risk),
        "options": asdict(solved.options),
        "record": asdict(solved.record),
        "rule": rule_document(solved.rule),
        **_set_up(solved.model),
        "duals": solved.duals and asdict(solved.duals),
    }
    text = np.frombuffer(json.dumps(document, default=encode).encode(), np.uint8)
    arrays = {"document": text, **arrays}
    arrays[_CHECKSUM] = _checksum(arrays)
    # As numpy.savez_compressed would, but at a level that is several times as fast.
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _checksum(arrays: Mapping[str, Any]) -> Any:
    digest = hashlib.sha256()
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
    return np.frombuffer(digest.digest(), np.uint8)


def _arrays(file: BinaryIO) -> dict[str, Any]:
    """Each member is read to its end, where the archive checks it, before its header is trusted."""
    with zipfile.ZipFile(file) as archive:
        members = ((name, io.BytesIO(archive.read(name))) for name in archive.namelist())
        return {name.removesuffix(".npy"): np.lib.format.read_array(own) for name, own in members}


def read_solved(path: Path) -> Solved:
    try:
        with path.open("rb") as file:
            return decode_solved(file, str(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a file that save wrote.") from None


def decode_solved(file: BinaryIO, source: str) -> Solved:
    try:
        arrays = _arrays(file)
        document = json.loads(
            arrays["document"].tobytes(),
            object_hook=lambda item: arrays[item["$array"]] if "$array" in item else item,
        )
        if document["kind"] != _KIND:
            raise ValueError
        if document["format"] > FORMAT:
            raise InputError(
                f"{source} has policy format {document['format']}, and this release reads "
                f"up to format {FORMAT}. Upgrade pyfrndp."
            )
        if _CHECKSUM in arrays and not np.array_equal(arrays.pop(_CHECKSUM), _checksum(arrays)):
            raise ValueError
        return _solved(document)
    except InputError:
        raise
    except Exception:  # Damage can surface as any error of zipfile's, numpy's or our own.
        raise InputError(
            f"{source} is not a pyfrndp policy, or is damaged. Copy or save it again."
        ) from None


def _solved(document: dict[str, Any]) -> Solved:
    options, risk = Options(**document["options"]), read_risk(document["risk"])
    model = _model(document, options)
    rule = read_rule(document["rule"], model, policy_graph(model.program, risk, options.tuned))
    duals = document["duals"]
    plan = duals and DualPlan(duals["first_slopes"], tuple(ActiveCuts(*x) for x in duals["layers"]))
    return Solved(
        model, risk, options, rule, plan, TypeAdapter(Record).validate_python(document["record"])
    )


def same_problem(
    first: CaseModel | CustomModel, second: CaseModel | CustomModel, *, but_shocks: bool = False
) -> bool:
    documents = [_problem_document(model) for model in (first, second)]
    for settings in (document.get("case", {}) for document in documents):
        for label in ("name", "crs", "placeholders"):
            settings.pop(label, None)
        if but_shocks and settings:
            # A day's cuts have a slope for each component of its shock.
            settings["uncertainty"] = settings["uncertainty"].get("daily_shocks") == "independent"

    def text(value: object) -> str:
        return value.tobytes().hex() if isinstance(value, np.ndarray) else str(value)

    return len({json.dumps(document, default=text) for document in documents}) == 1


def _set_up(model: CaseModel | CustomModel) -> dict[str, Any]:
    """What was chosen in making the program, and might be chosen otherwise on loading."""
    if isinstance(model, CustomModel):
        return {"floors": [stage.floor for stage in model.program.stages]}
    if isinstance(model, ProjectModel):
        return {"bins": model.bins}
    return {"finer_edges": model.finer_edges} if isinstance(model, SavModel) else {}


def _problem_document(model: CaseModel | CustomModel) -> dict[str, Any]:
    if isinstance(model, CustomModel):
        return {"statement": asdict(model.statement)}
    return case_document(model.case)


def case_document(case: Case) -> dict[str, Any]:
    return {
        "case": {"name": case.name, **case._settings.model_dump(exclude_none=True)},
        "tables": {name: table.to_dict("list") for name, table in case._all_tables.items()},
    }


def _model(whole: Mapping[str, Any], options: Options) -> CaseModel | CustomModel:
    document, finer_edges = whole["problem"], whole.get("finer_edges", [])
    if "statement" in document:
        return CustomModel(read_statement(document["statement"]), whole.get("floors"))
    tables: Any = {name: pd.DataFrame(table) for name, table in document["tables"].items()}
    with quietly():
        case = Case._saved(tables, **document["case"])
    if "bins" in whole:
        return ProjectModel(case, options.single_stage, BinCounts(*whole["bins"]))
    if case.model == "sav":
        return SavModel(case, options.single_stage, finer_edges=finer_edges)
    return model_of(case, options.single_stage)
