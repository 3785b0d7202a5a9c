"""A SUMO network, which sumolib makes sense of as it streams past."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyfrndp.importers.formats import Format, title
from pyfrndp.importers.markup import tags
from pyfrndp.importers.options import ImportOptions
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.simulators import finish
from pyfrndp.importers.sumo.routes import read_routes
from pyfrndp.support.errors import InputError

# sumolib keeps each of these, and none is needed.
_UNUSED = ("connection", "request", "tlLogic", "phase", "roundabout", "param")


def read_sumo(path: Path, options: ImportOptions) -> Roads:
    net, location = _read_net(path)
    offset = np.array(location.get("netOffset", "0,0").split(",")[:2], float)
    nodes = pd.DataFrame(
        [np.subtract(node.getCoord(), offset).round(6) for node in net.getNodes()],
        columns=["x", "y"],
    )
    nodes.insert(0, "node", [node.getID() for node in net.getNodes()])
    rows = {}
    for edge in net.getEdges():
        lanes = [lane for lane in edge.getLanes() if lane.allows("passenger")]
        speed = max((lane.getSpeed() for lane in lanes), default=0)
        rows[edge.getID()] = (
            edge.getFromNode().getID(),
            edge.getToNode().getID(),
            edge.getLength(),
            speed,
            len(lanes),
        )
    links = pd.DataFrame.from_dict(
        rows, "index", columns=["from", "to", "length", "speed", "lanes"]
    )
    roads = Roads(title(path), nodes, links.astype({"lanes": float}))
    roads.drop_links(links["speed"] <= 0, "closed to cars")
    roads.notes.append(
        "A link has the lanes that are open to cars. Turns, signals and the time within "
        "junctions are not used."
    )
    roads.set_crs(location.get("projParameter", "").strip("!-."), path)
    ends = {edge: row[:2] for edge, row in rows.items()}
    return finish(
        roads, path, options, Format.ROUTES, partial(read_routes, ends=ends, modes=options.modes)
    )


def _read_net(path: Path) -> tuple[Any, dict[str, str]]:
    try:
        from sumolib.net import NetReader
    except ImportError:
        raise InputError(
            "A SUMO network needs sumolib: install pyfrndp with its extra, [sumo]."
        ) from None
    reader, location = NetReader(withConnections=False, withFoes=False), dict[str, str]()
    for name, attributes, _, line in tags(path):
        try:
            if attributes is not None and name == "location":
                location = attributes
            elif attributes is not None and name not in ("net", *_UNUSED):
                reader.startElement(name, {"type": "", "incLanes": ""} | attributes)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            fault = f"lacks {error}" if isinstance(error, KeyError) else f"can't be read ({error})"
            raise InputError(
                f"{path}, line {line}: the {name} {fault}. Give a network that netconvert wrote."
            ) from None
    net = reader.getNet()
    whole = all(node.getCoord3D() for node in net.getNodes()) and all(
        e.getLanes() for e in net.getEdges()
    )
    if not (whole and net.getEdges()):
        raise InputError(
            f"{path} lacks edges, lanes or junctions. Give a network that netconvert wrote."
        )
    return net, location
