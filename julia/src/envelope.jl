"""
An expected cost, and the expected size of the steps that were taken at a guessed price.

With no such steps the cost is that of a feasible policy, whatever was guessed.
"""
struct Estimate
    cost::Float64
    guessed_steps::Float64
end

priced(estimate::Estimate, guess::Float64) = estimate.cost + guess * estimate.guessed_steps

function average(estimates::Vector{Estimate}, probabilities::Vector{Float64})
    return Estimate(
        sum(p * e.cost for (p, e) in zip(probabilities, estimates)),
        sum(p * e.guessed_steps for (p, e) in zip(probabilities, estimates)),
    )
end

"""
Dual SDDP's cuts after one stage, seen from the primal side: states with upper bounds on their
cost-to-go. `steps` are the prices of leaving their convex hull, upward and then downward.
"""
struct Envelope
    steps::Vector{Estimate}
    states::Vector{Vector{Float64}}
    estimates::Vector{Estimate}
end

function new_envelope(stage::Stage)
    steps = Estimate[
        isfinite(slope) ? Estimate(slope, 0.0) : Estimate(0.0, 1.0) for
        slope in vcat(stage.above, stage.below)
    ]
    return Envelope(steps, Vector{Float64}[], Estimate[])
end

function offer!(envelope::Envelope, state::Vector{Float64}, estimate::Estimate, guess::Float64)
    place = findfirst(isequal(state), envelope.states)
    if place === nothing
        push!(envelope.states, state)
        push!(envelope.estimates, estimate)
    elseif priced(estimate, guess) <= priced(envelope.estimates[place], guess)
        envelope.estimates[place] = estimate
    end
    return nothing
end

"""
An envelope in a JuMP model, with the rows `state = blend of its states + step up - step down` and
`weights of the blend = 1`. `columns` are the steps, and then the weights.
"""
struct Hull
    model::JuMP.Model
    envelope::Envelope
    links::Vector{JuMP.ConstraintRef}
    convexity::JuMP.ConstraintRef
    columns::Vector{JuMP.VariableRef}
end

function add_hull!(model::JuMP.Model, envelope::Envelope, state::Vector{JuMP.VariableRef})
    n = length(state)
    steps = JuMP.VariableRef[nonnegative(model) for _ in 1:(2*n)]
    links = JuMP.ConstraintRef[
        add_row!(model, steps[i] - steps[n+i] - state[i], 0.0, 0.0) for i in 1:n
    ]
    return Hull(model, envelope, links, add_row!(model, zero(JuMP.AffExpr), 1.0, 1.0), steps)
end

column_estimates(hull::Hull) = vcat(hull.envelope.steps, hull.envelope.estimates)

"Take in the envelope's new states, and return its value as an expression."
function update!(hull::Hull, guess::Float64)
    known = length(hull.columns) - length(hull.envelope.steps)
    for state in hull.envelope.states[(known+1):end]
        weight = nonnegative(hull.model)
        for (link, value) in zip(hull.links, state)
            JuMP.set_normalized_coefficient(link, weight, value)
        end
        JuMP.set_normalized_coefficient(hull.convexity, weight, 1.0)
        push!(hull.columns, weight)
    end
    cost = zero(JuMP.AffExpr)
    for (column, estimate) in zip(hull.columns, column_estimates(hull))
        JuMP.add_to_expression!(cost, priced(estimate, guess), column)
    end
    return cost
end

function guessed_steps(hull::Hull)
    used = zip(hull.columns, column_estimates(hull))
    return sum(max(JuMP.value(column), 0.0) * e.guessed_steps for (column, e) in used)
end

"The envelope's slopes at the last solution, times its weight in the objective."
dual_state(hull::Hull) = Float64[JuMP.dual(link) for link in hull.links]
