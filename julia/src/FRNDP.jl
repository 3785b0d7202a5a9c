"""
Risk-averse multi-stage stochastic programs over SDDP.jl: entropic risk, ECRM, Lagrangian cuts for
integer stages, and a deterministic upper bound by Dual SDDP.

Give a linear policy graph of SDDP.jl to [`Policy`](@ref), and then call [`train!`](@ref),
[`lower_bound`](@ref) and [`simulate`](@ref). [`DualSDDP`](@ref) gives the upper bound. As in
SDDP.jl, no name is exported.
"""
module FRNDP

import HiGHS
import JuMP
import PrecompileTools
import Random
import SDDP
# PythonCall.jl loads this, and one of its methods would then undo much of what is compiled here.
# fatou-ignore unused-import
import UnsafePointers

include("program.jl")
include("reading.jl")
include("risk.jl")
include("solvers.jl")
include("block.jl")
include("policy.jl")
include("lagrangian.jl")
include("training.jl")
include("simulation.jl")
include("envelope.jl")
include("dual.jl")
include("bridge.jl")
include("precompile.jl")

end
