"""The script of the process in which juliacall runs Julia. `runtime.py` is the other end.

It answers each pickled call of a function of FRNDP with a pair: Julia's error or None, and the
result. It must import nothing before juliacall that loads OpenSSL or libstdc++, as pyfrndp does.
"""

import os
import pickle
import sys
from typing import Any

_LOAD = """
# Only a failure shows the log, and printing the first warning takes a second.
Base.CoreLogging.disable_logging(Base.CoreLogging.Warn)
# Choosing how to convert an argument is done once for each type, so it is not worth compiling.
for part in filter(name -> isdefined(PythonCall, name), [:Convert, :Utils])
    options = :(Base.Experimental.@compiler_options compile=min optimize=0 infer=false)
    Core.eval(getfield(PythonCall, part), options)
end
# With its folder on the load path, the package finds its dependencies in juliacall's project.
push!(LOAD_PATH, ENV["FRNDP_FOLDER"])
import FRNDP
FRNDP
"""


def serve(package: str) -> None:
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Julia takes over the standard streams. It reads nothing, and what it prints goes to the log.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    import juliacall

    # isort: split
    import numpy as np

    os.environ["FRNDP_FOLDER"] = package
    module = juliacall.Main.seval(_LOAD)
    kept: dict[int, Any] = {}

    class Calls(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            return kept[number]

    while calls.peek(1):
        function, arguments, keep, dropped = Calls(calls).load()
        for number in dropped:
            kept.pop(number, None)
        error = None
        try:
            result = getattr(module, function)(*arguments)
        except juliacall.JuliaError as failure:
            error, result = str(failure), None
        if keep is not None:
            kept[keep], result = result, None
        elif isinstance(result, juliacall.ArrayValue):
            result = np.array(result)
        pickle.dump((error, result), answers)
        answers.flush()


if __name__ == "__main__":
    serve(sys.argv[1])
