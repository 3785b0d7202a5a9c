"""
    simulate(policy, count)

Follow the policy along `count` random paths. The result is indexed by path and then by stage.

Each entry has the stage's `cost`, without what ECRM adds to it, and the `values` of its variables
by name. A state `x` is there as `"x_in"` and `"x_out"`.

```julia
paths = FRNDP.simulate(policy, 100)
paths[1][2].values["volume_out"]
```
"""
function simulate(policy::Policy, count::Integer)
    return map(follow(policy, Int(count), SDDP.InSampleMonteCarlo())) do path
        return map(policy.stated.stages, path) do stage, columns
            values = without_quantile(stage, columns)
            noise = values[length(stage.outgoing).+eachindex(stage.outcomes[1])]
            costs = (value_of(e, noise) * values[e.column] for e in stage.entries if e.row == COST)
            named = Dict{String,Float64}(zip(stage.names, values))
            return (cost = sum(costs; init = 0.0), values = delete!(named, ""))
        end
    end
end

"By path and stage, the values of the columns."
function follow(policy::Policy, count::Int, sampling::SDDP.AbstractSamplingScheme)
    recorder = subproblem -> Float64[JuMP.value(x) for x in subproblem.ext[:block].columns]
    paths = SDDP.simulate(
        policy.graph,
        count,
        Symbol[];
        sampling_scheme = sampling,
        custom_recorders = Dict{Symbol,Function}(:columns => recorder),
    )
    return [Vector{Float64}[stage[:columns] for stage in path] for path in paths]
end
