"""Running Julia by itself, with the packages that the Julia engine uses."""

import os
import subprocess

from pyfrndp.engines.julia import runtime


def julia_script(*arguments):
    """`arguments` are Julia's own. Return what it prints."""
    environment = runtime.environment_for_julia()
    environment["JULIA_LOAD_PATH"] = os.pathsep.join(
        ["@", str(runtime.package_folder()), "@stdlib"]
    )
    julia, project = (environment[f"PYTHON_JULIACALL_{name}"] for name in ("EXE", "PROJECT"))
    # Code that was compiled for the engine serves only at the same level of optimisation.
    level = f"-O{environment['PYTHON_JULIACALL_OPTIMIZE']}"
    command = [julia, level, f"--project={project}", "--startup-file=no", *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
