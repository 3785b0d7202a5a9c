"""Risk-averse multi-stage transport network design, with proven bounds.

The names in `__init__.pyi`, and the functions of `pyfrndp.plots`, are the whole public interface.
Each is loaded when it is first used.
"""

from importlib.metadata import version

import lazy_loader

__version__ = version("pyfrndp")
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
