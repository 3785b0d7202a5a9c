"""
Multi-stage stochastic programs, given as plain arrays, trained with SDDP.jl.

It knows nothing of transport. Indices count from 1, and results are dictionaries of flat vectors.
"""
module FRNDP

import JuMP
import Random
import SDDP

include("program.jl")
include("risk.jl")
include("solvers.jl")
include("block.jl")
include("graph.jl")
include("training.jl")
include("simulation.jl")
include("envelope.jl")
include("dual.jl")

end
