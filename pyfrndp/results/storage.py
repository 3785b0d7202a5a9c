"""The policy file: a zip archive of one JSON document and numpy arrays, with no pickle."""

import json
import os
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.case import TABLES
from pyfrndp.errors import InputError, PlanWarning
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.chain import build_chain
from pyfrndp.program.risk import Risk, read_risk
from pyfrndp.program.shortcuts import Anchor
from pyfrndp.results.record import Options, Record, UpperBound
from pyfrndp.rules.region import Region
from pyfrndp.rules.rule import Rule

FORMAT = 1
_KIND = "pyfrndp policy"
_ANCHOR = ("centre", "origin", "slope")


@dataclass(frozen=True)
class Solved:
    """Everything that a policy holds."""

    model: SavModel
    risk: Risk
    options: Options
    rule: Rule
    record: Record


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial{path.suffix}")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path} could not be written: {reason}. Choose another place.") from None
    finally:
        if os.path.exists(partial):
            partial.unlink()


def write_solved(solved: Solved, path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or pass overwrite=True.")
    case, rule = solved.model.case, solved.rule
    document = {
        "kind": _KIND,
        "format": FORMAT,
        "case": {"name": case.name, **case._settings.model_dump(exclude_none=True)},
        "tables": {name: getattr(case, name).to_dict("list") for name in TABLES},
        "risk": str(solved.risk),
        "options": asdict(solved.options),
        "record": asdict(solved.record),
        "tolerance": rule.tolerance,
        "radius": rule.region.radius if rule.region else None,
    }
    arrays: dict[str, Any] = {f"pool_{pool}": cuts for pool, cuts in enumerate(rule.pools)}
    for stage, anchor in rule.region.anchors.items() if rule.region else ():
        arrays |= {f"{part}_{stage}": getattr(anchor, part) for part in _ANCHOR}
    text = np.frombuffer(json.dumps(document, default=str).encode(), np.uint8)
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez_compressed(file, document=text, **arrays)


def read_solved(path: Path) -> Solved:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
            document = json.loads(archive["document"].tobytes())
            if document["kind"] != _KIND:
                raise ValueError
            if document["format"] > FORMAT:
                raise InputError(
                    f"{path} has policy format {document['format']}, and this release reads "
                    f"up to format {FORMAT}. Upgrade pyfrndp."
                )
            return _solved(document, archive)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a file that save wrote.") from None
    except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path} is not a pyfrndp policy, or is damaged. Copy or save it again."
        ) from None


def _solved(document: dict[str, Any], arrays: Mapping[str, Any]) -> Solved:
    tables = [pd.DataFrame(document["tables"][name]) for name in TABLES]
    with warnings.catch_warnings(action="ignore", category=PlanWarning):
        case = Case(*tables, **document["case"])
    options, risk = Options(**document["options"]), read_risk(document["risk"])
    model = SavModel(case, options.single_stage)
    chain = build_chain(model.program, risk, options.tuned)

    region = None
    if chain.guide:
        stages = [node.own.index for node in chain.nodes]
        anchors = {s: Anchor(*(arrays[f"{part}_{s}"] for part in _ANCHOR)) for s in stages}
        region = Region(chain.guide, anchors, document["radius"])
    pools = tuple(arrays[f"pool_{pool}"] for pool in range(len(chain.floors)))

    bound = document["record"].pop("bound")
    record = Record(**document["record"], bound=bound and UpperBound(**bound))
    return Solved(model, risk, options, Rule(chain, pools, region, document["tolerance"]), record)
