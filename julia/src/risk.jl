"""
    EntropicRisk(gamma)

The risk `log(E[exp(gamma * cost)]) / gamma`, where `gamma` is in units of 1 / cost, and 0 is the
mean. It is SDDP.jl's `Entropic`, made safe at any `gamma`, and also serves as the `risk_measure` of
`SDDP.train`.
"""
struct EntropicRisk <: SDDP.AbstractRiskMeasure
    gamma::Float64

    function EntropicRisk(gamma::Real)
        if !(0 <= gamma < Inf)
            throw(ArgumentError("gamma is $(gamma); give a finite number, at least 0."))
        end
        return new(gamma)
    end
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
    shifted = costs .- (minimising ? maximum(costs) : minimum(costs))
    # The offset divides by gamma, so a tiny one would magnify rounding into an invalid cut.
    # The mean's cut is always valid, and there it is all but exact.
    gamma = measure.gamma * maximum(abs, shifted) > 1e-6 ? measure.gamma : 0.0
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
    ECRM(beta, alpha)

The expected conditional risk measure. The cost of each stage after the first counts
`(1 - beta) * mean + beta * CVaR`, given the past. `beta` is one number, or a vector with one for
each of those stages. `alpha` is the confidence level: 0.75 averages the worst quarter of outcomes.

This is not SDDP.jl's nested `EAVaR`, and only a [`Policy`](@ref) takes it. It changes the program,
by a last state that carries the quantile, and the changed program is trained under the mean.
"""
struct ECRM
    beta::Union{Float64,Vector{Float64}}
    alpha::Float64

    function ECRM(beta::Union{Real,AbstractVector{<:Real}}, alpha::Real)
        if !all(b -> 0 <= b <= 1, beta)
            throw(ArgumentError("beta is $(beta); give numbers from 0 to 1."))
        elseif !(0 <= alpha < 1)
            throw(ArgumentError("alpha is $(alpha); give a number from 0 to under 1."))
        end
        return new(beta isa Real ? Float64(beta) : Vector{Float64}(beta), alpha)
    end
end

"The weight of CVaR in each of `count` stages."
function weights(risk::ECRM, count::Int)
    if risk.beta isa Vector && length(risk.beta) != count - 1
        message = "beta has $(length(risk.beta)) values; give one number, or $(count - 1)."
        throw(ArgumentError(message))
    end
    return vcat(0.0, risk.beta isa Vector ? risk.beta : fill(risk.beta, count - 1))
end

"`measure`, where chances that sum to under 1 are a discount. SDDP.jl's own would drop that."
struct Discounted{M<:SDDP.AbstractRiskMeasure} <: SDDP.AbstractRiskMeasure
    measure::M
end

function SDDP.adjust_probability(
    discounted::Discounted,
    tilted::Vector{Float64},
    probabilities::Vector{Float64},
    supports::Vector,
    costs::Vector{Float64},
    minimising::Bool,
)
    discount, measure = sum(probabilities), discounted.measure
    chances = probabilities ./ discount
    offset = SDDP.adjust_probability(measure, tilted, chances, supports, costs, minimising)
    tilted .*= discount
    return discount * offset
end

"The program and the SDDP.jl measure that together express a risk."
function nested(program::Program, risk::SDDP.AbstractRiskMeasure)
    cyclic = any(arc -> arc.to <= arc.from, program.arcs)
    return (program, cyclic ? Discounted(risk) : risk)
end

function nested(program::Program, risk::ECRM)
    stages = Stage[with_quantile(program, risk, t) for t in eachindex(program.stages)]
    initial_state = vcat(program.initial_state, 0.0)
    return (Program(initial_state, program.floors, stages, program.arcs), SDDP.Expectation())
end

"""
Stage `t` pays `(1 - beta) * cost + beta * (quantile + excess / (1 - alpha))`.

The incoming quantile follows the other states; the excess and the outgoing quantile come last.
"""
function with_quantile(program::Program, risk::ECRM, t::Int)
    betas = weights(risk, length(program.stages))
    stage, beta, tail, later = program.stages[t], betas[t], 1 - risk.alpha, successors(program, t)
    ahead = isempty(later) ? 0.0 : betas[first(later)]
    least = ahead > 0 ? minimum(program.stages[s].floor for s in later) : 0.0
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

    steepest = 1 + maximum(betas) * risk.alpha / tail
    return Stage(
        stage.name,
        widened(stage.names, "", ["", ""]),
        widened(stage.lower, -Inf, [0.0, least]),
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

"The values of a stage's own columns, from those of the stage that expresses the risk."
function without_quantile(stage::Stage, values::Vector{Float64})
    n = length(stage.outgoing)
    return length(values) == length(stage.lower) ? values : vcat(values[1:n], values[(n+2):(end-2)])
end
