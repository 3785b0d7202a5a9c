"""Cases: a network, its demand, its costs and its uncertainty."""

from pyfrndp.case.case import Case
from pyfrndp.case.files import load_case

__all__ = ["Case", "load_case"]
