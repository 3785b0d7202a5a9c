const MOST_COUPLED_COLUMNS = 50_000
const NO_STEP = 1e-10
const PATIENCE = 4
const MOST_GUESS = 1e12

"Copies of a stage from one incoming `state`, each with the stage's envelope for what follows."
struct Copies
    model::JuMP.Model
    state::Vector{JuMP.VariableRef}
    blocks::Vector{Block}
    hulls::Vector{Hull}
end

function new_copies(policy::Policy, stage::Stage, envelope::Envelope, count::Int)
    model = new_model(policy.optimizer)
    state = new_variables(model, length(stage.outgoing))
    blocks = Block[add_block!(model, stage, state) for _ in 1:count]
    hulls = Hull[add_hull!(model, envelope, outgoing(block)) for block in blocks]
    return Copies(model, state, blocks, hulls)
end

"""
    DualSDDP(policy)

Dual SDDP, which bounds the least risk from above with no sampling error. The policy must be of a
linear program, under the mean or [`ECRM`](@ref).

It keeps states with upper bounds on their cost-to-go, which is convex and so lies under their
convex hull. A state outside that hull pays for each step at a price, which is guessed from the
policy's cuts and raised as needed. A bound is reported only if it rests on no such step.

```julia
dual = FRNDP.DualSDDP(policy)
bounds = FRNDP.train!(dual; gap = 1e-4)
bounds.lower[end], bounds.upper[end]
```
"""
mutable struct DualSDDP
    policy::Policy
    envelopes::Vector{Envelope}
    # Stage `t`, for one outcome at a time.
    upper::Vector{Copies}
    # Stage `t + 1` for all outcomes at once: the dual stage problem, in primal form. There are none
    # if they would be too large.
    coupled::Vector{Copies}
    guess::Float64
    unchecked::Vector{Float64}
end

function DualSDDP(policy::Policy)
    if has_integers(policy.program) || !(policy.measure isa SDDP.Expectation)
        throw(ArgumentError("Dual SDDP needs a linear program, under the mean or ECRM."))
    end
    stages = policy.program.stages
    envelopes = Envelope[new_envelope(stage) for stage in stages]
    upper = Copies[new_copies(policy, stages[t], envelopes[t], 1) for t in eachindex(stages)]
    small = all(s -> length(s.outcomes) * length(s.lower) <= MOST_COUPLED_COLUMNS, stages[2:end])
    coupled = Copies[
        new_copies(policy, stages[t], envelopes[t], length(stages[t].outcomes)) for
        t in 2:length(stages) if small
    ]
    return DualSDDP(policy, envelopes, upper, coupled, NaN, Float64[])
end

Base.show(io::IO, ::DualSDDP) = print(io, "An FRNDP.DualSDDP")

"A price for steps whose slope is unknown: well above that of any of the policy's cuts."
function first_guess(policy::Policy)
    cuts = (cut for (_, n) in policy.graph.nodes for cut in n.bellman_function.global_theta.cuts)
    return 10 * maximum((abs(s) for cut in cuts for s in values(cut.coefficients)); init = 1.0)
end

function optimise!(model::JuMP.Model, objective::JuMP.AffExpr)
    JuMP.set_objective(model, JuMP.MOI.MIN_SENSE, objective)
    return solve!(model)
end

"Upper estimates of stage `t` and all that follows it, one for each noise."
function solve_upper!(dual::DualSDDP, t::Int, state::Vector{Float64}, noises)
    copies = dual.upper[t]
    block, hull = copies.blocks[1], copies.hulls[1]
    for (variable, value) in zip(copies.state, state)
        JuMP.fix(variable, value)
    end
    certain = block.cost + update!(hull, dual.guess)
    estimates = Estimate[]
    for noise in noises
        if !optimise!(copies.model, set_noise!(block, noise) + certain)
            report_failure(copies.model, block.stage, noise, state)
        end
        steps = guessed_steps(hull)
        push!(estimates, Estimate(JuMP.objective_value(copies.model) - dual.guess * steps, steps))
    end
    return estimates
end

"An upper estimate of the expected cost from stage `t` on."
function evaluate!(dual::DualSDDP, t::Int, state::Vector{Float64})
    stages = dual.policy.program.stages
    if t > length(stages)
        return Estimate(0.0, 0.0)
    end
    return average(solve_upper!(dual, t, state, stages[t].outcomes), stages[t].probabilities)
end

"An index, drawn in proportion to positive weights."
function draw(weights::Vector{Float64})
    return min(searchsortedfirst(cumsum(weights), rand() * sum(weights)), length(weights))
end

"The primal policy's states along a path, with outcomes drawn by how far apart their bounds are."
function gap_pass!(dual::DualSDDP)
    graph, states = dual.policy.graph, [dual.policy.program.initial_state]
    for (t, stage) in enumerate(dual.policy.program.stages)
        rule = SDDP.DecisionRule(graph; node = t)
        incoming = state_dictionary(states[end])
        options, lower = Vector{Float64}[], Float64[]
        for outcome in eachindex(stage.outcomes)
            decision = SDDP.evaluate(rule; incoming_state = incoming, noise = outcome)
            push!(options, state_vector(decision.outgoing_state))
            push!(lower, JuMP.objective_value(graph[t].subproblem))
        end
        weights = stage.probabilities
        if !isempty(dual.envelopes[t].states)
            estimates = solve_upper!(dual, t, states[end], stage.outcomes)
            upper = Float64[priced(estimate, dual.guess) for estimate in estimates]
            weights = weights .* max.(upper .- lower, 1e-12)
        end
        push!(states, options[draw(weights)])
    end
    return states[2:end]
end

"Follow the dual state forward, and return the primal state that is best for each, while any is."
function dual_pass!(dual::DualSDDP)
    program, states = dual.policy.program, Vector{Float64}[]
    root = program.stages[1]
    solve_upper!(dual, 1, program.initial_state, [root.outcomes[draw(root.probabilities)]])
    prices = dual_state(dual.upper[1].hulls[1])
    for (t, copies) in enumerate(dual.coupled)
        stage, seen = program.stages[t+1], dual.envelopes[t].states
        # Any state gives a valid cut, so a box around those seen so far risks nothing.
        lower = Float64[minimum(state[i] for state in seen) for i in eachindex(prices)]
        upper = Float64[maximum(state[i] for state in seen) for i in eachindex(prices)]
        objective = zero(JuMP.AffExpr)
        for (i, variable) in enumerate(copies.state)
            restrict!(variable, lower[i], upper[i], false)
            JuMP.add_to_expression!(objective, -prices[i], variable)
        end
        for (k, chance) in enumerate(stage.probabilities)
            cost = copies.blocks[k].cost + set_noise!(copies.blocks[k], stage.outcomes[k])
            JuMP.add_to_expression!(objective, chance, cost + update!(copies.hulls[k], dual.guess))
        end
        if !optimise!(copies.model, objective)
            break
        end
        push!(states, clamp.(Float64[JuMP.value(x) for x in copies.state], lower, upper))
        outcome = draw(stage.probabilities)
        prices = dual_state(copies.hulls[outcome]) ./ stage.probabilities[outcome]
    end
    return states
end

"""
One iteration: two forward passes, and then a cut at every state that they found.

Returns a valid upper bound, or `Inf` while the value rests on a guess, and then that value.
"""
function step!(dual::DualSDDP)
    if isnan(dual.guess)
        dual.guess = first_guess(dual.policy)
    end
    ready = !isempty(dual.coupled) && !isempty(dual.envelopes[1].states)
    paths = [gap_pass!(dual), ready ? dual_pass!(dual) : gap_pass!(dual)]
    for t in reverse(eachindex(dual.envelopes)), path in paths
        if t <= length(path)
            offer!(dual.envelopes[t], path[t], evaluate!(dual, t + 1, path[t]), dual.guess)
        end
    end

    root = evaluate!(dual, 1, dual.policy.program.initial_state)
    value = priced(root, dual.guess)
    if root.guessed_steps <= NO_STEP
        empty!(dual.unchecked)
        return (value, value)
    end
    # A value that settles while it still takes steps at the guessed price shows it too low.
    push!(dual.unchecked, value)
    count = length(dual.unchecked)
    if count > PATIENCE && value >= dual.unchecked[count-PATIENCE] - 1e-7 * abs(value)
        dual.guess = min(4 * dual.guess, MOST_GUESS)
        empty!(dual.unchecked)
    end
    return (Inf, value)
end

"""
    train!(dual::DualSDDP; gap = 1e-4, iteration_limit = 1000)

Take iterations of SDDP.jl and of Dual SDDP in turn, until the bounds are within the relative `gap`.

Return the vectors `lower` and `upper`, by iteration. `upper` is `Inf` until a bound is proved.
"""
function train!(dual::DualSDDP; gap::Real = 1e-4, iteration_limit::Integer = 1000)
    lower, upper = Float64[], Float64[]
    for _ in 1:iteration_limit
        push!(lower, train!(dual.policy; iteration_limit = 1))
        push!(upper, min(first(step!(dual)), get(upper, length(upper), Inf)))
        if upper[end] - lower[end] <= gap * abs(lower[end])
            break
        end
    end
    return (; lower, upper)
end
