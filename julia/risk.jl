"""
    EntropicRisk(gamma)

`log(E[exp(gamma * cost)]) / gamma`: SDDP.jl's `Entropic`, made safe at any `gamma`.
"""
struct EntropicRisk <: SDDP.AbstractRiskMeasure
    gamma::Float64
end

function SDDP.adjust_probability(
    measure::EntropicRisk,
    tilted::Vector{Float64},
    probabilities::Vector{Float64},
    supports::Vector,
    costs::Vector{Float64},
    minimising::Bool,
)
    # Neither the weights nor the offset change with a shift, and after it nothing overflows.
    shifted = costs .- maximum(costs)
    # The offset divides by gamma, so a tiny one would magnify rounding into an invalid cut.
    # The mean's cut is always valid, and there it is all but exact.
    gamma = -measure.gamma * minimum(shifted) > 1e-6 ? measure.gamma : 0.0
    return SDDP.adjust_probability(
        SDDP.Entropic(gamma),
        tilted,
        probabilities,
        supports,
        shifted,
        minimising,
    )
end

"""
    ECRM(betas, alpha)

Stage `t`'s cost counts `(1 - betas[t]) * mean + betas[t] * CVaR`, given the past. `alpha` is the
confidence level, and `betas[1]` is 0. This is not a nested measure: it changes the program, by a
last state that carries the quantile, and the changed program is trained under the mean.
"""
struct ECRM
    betas::Vector{Float64}
    alpha::Float64
end

function read_risk(data::AbstractDict)
    kind = data["kind"]
    if kind == "mean"
        return SDDP.Expectation()
    elseif kind == "worst"
        return SDDP.WorstCase()
    elseif kind == "entropic"
        return EntropicRisk(Float64(data["gamma"]))
    elseif kind == "ecrm"
        return ECRM(floats(data["betas"]), Float64(data["alpha"]))
    end
    return error("The risk '$(kind)' is unknown; use mean, worst, entropic or ecrm.")
end

"The program and the SDDP.jl measure that together express a risk."
nested(program::Program, risk::SDDP.AbstractRiskMeasure) = (program, risk)

function nested(program::Program, risk::ECRM)
    stages = Stage[with_quantile(program, risk, t) for t in eachindex(program.stages)]
    initial_state = vcat(program.initial_state, 0.0)
    return (Program(initial_state, program.floors, stages), SDDP.Expectation())
end

"""
Stage `t` pays `(1 - beta) * cost + beta * (quantile + excess / (1 - alpha))`.

The incoming quantile follows the other states; the excess and the outgoing quantile come last.
"""
function with_quantile(program::Program, risk::ECRM, t::Int)
    stage, beta, tail = program.stages[t], risk.betas[t], 1 - risk.alpha
    ahead = t < length(program.stages) ? risk.betas[t+1] : 0.0
    n = length(stage.outgoing)
    moved = column -> column > n ? column + 1 : column
    widened = (values, incoming, extra) -> vcat(values[1:n], incoming, values[(n+1):end], extra)
    excess, covered = length(stage.lower) + 2, length(stage.row_lower) + 1

    entries = Entry[
        Entry(COST, n + 1, 0, beta),
        Entry(COST, excess, 0, beta / tail),
        Entry(covered, n + 1, 0, 1.0),
        Entry(covered, excess, 0, 1.0),
    ]
    for entry in stage.entries
        column = moved(entry.column)
        if entry.row == COST
            push!(entries, Entry(COST, column, entry.component, (1 - beta) * entry.value))
            push!(entries, Entry(covered, column, entry.component, -entry.value))
        else
            push!(entries, Entry(entry.row, column, entry.component, entry.value))
        end
    end

    steepest = 1 + maximum(risk.betas) * risk.alpha / tail
    return Stage(
        stage.name,
        widened(stage.lower, -Inf, [0.0, ahead > 0 ? program.stages[t+1].floor : 0.0]),
        widened(stage.upper, Inf, [Inf, ahead > 0 ? Inf : 0.0]),
        widened(stage.integer, false, [false, false]),
        vcat(stage.row_lower, 0.0),
        vcat(stage.row_upper, Inf),
        entries,
        vcat(Int[moved(column) for column in stage.outgoing], excess + 1),
        stage.outcomes,
        stage.probabilities,
        stage.floor,
        vcat(steepest .* stage.above, ahead),
        vcat(steepest .* stage.below, ahead * risk.alpha / tail),
    )
end
