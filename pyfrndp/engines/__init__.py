"""The table of engines. Each method of training has a folder of its own here.

`sddp`, `sddip`, `dual_sddp` and `extensive` serve any program, and `compiled_sddp` any continuous
one. `trees` and `trust_region` know the SAV model, and `route_search` the bus model. `methods`
says which of them the default engine runs.
"""

from pyfrndp.engines.base import Engine
from pyfrndp.engines.embedded import Embedded
from pyfrndp.engines.extensive.engine import Extensive
from pyfrndp.engines.julia.engine import Julia
from pyfrndp.engines.julia.rules import JuliaRule
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arguments import one_of
from pyfrndp.support.errors import InputError

_ENGINES: dict[str, type[Engine]] = {"highs": Embedded, "julia": Julia, "extensive": Extensive}


def engine_of(name: str) -> Engine:
    """From the argument `engine`. Julia's name may go on with a colon and a solver."""
    if str(name).startswith("julia:"):
        return Julia(name.removeprefix("julia:"))
    return _ENGINES[one_of("engine", name, tuple(_ENGINES))]()


def followed_by(name: str, rule: Rule, trained_by: str) -> Rule:
    """A rule, as the engine of this name follows it in a simulation."""
    if one_of("engine", name, ("highs", "julia")) == "highs":
        return rule
    trainer, cuts = engine_of(trained_by), rule.cut_rule()
    if not (isinstance(trainer, Julia) and cuts):
        raise InputError(
            "SDDP.jl can follow only a policy that it trained. Leave engine out, or first "
            "solve with engine='julia' and this policy as warm_start."
        )
    return JuliaRule(cuts, trainer.solver)
