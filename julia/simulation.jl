"""
Follow the policy along `count` given paths.

`noises` has a flat vector for each of the first stages, with one path's noise after another's.
The result has the same form, and holds the values of the stages' columns.
"""
function simulate(session::Session, noises, count::Int)
    by_stage = [pieces(floats(noise), count) for noise in noises]
    paths = Vector{Tuple{Int,Vector{Float64}}}[
        [(t, by_stage[t][path]) for t in eachindex(by_stage)] for path in 1:count
    ]
    recorder = subproblem -> Float64[JuMP.value(x) for x in subproblem.ext[:block].columns]
    runs = SDDP.simulate(
        session.graph,
        count,
        Symbol[];
        sampling_scheme = SDDP.Historical(paths),
        custom_recorders = Dict{Symbol,Function}(:columns => recorder),
    )
    return Vector{Float64}[
        Float64[value for run in runs for value in run[t][:columns]] for t in eachindex(by_stage)
    ]
end
