const MOST_ROUNDS = 30
# To gain a height of 1, a cut may grow this much steeper over its states' ranges.
const STEEPEST = 1e5
# A state with a narrower range than the first counts as fixed, and with a wider one as unbounded.
const NARROW, VAST = 1e-5, 1e9

"""
SDDiP's Lagrangian cuts, as a duality handler of SDDP.jl.

Free the incoming state `z` within its domain, and charge `-slopes' * z` for it. The proven bound of
that MIP is the constant of a valid cut, whatever the slopes. At each corner of the domain, and so
at each binary state, some slopes give a cut that reaches the stage's true value. Cutting planes
find those nearest to a first guess. That is the relaxation's slope, except on binary states. There
it is 0, as the relaxation's is often so steep that its cut says nothing of any other state.

SDDP.jl's `LagrangianDuality` searches by BFGS, which stops short at the kinks of this problem. Nor
does it know the constraints that the previous stage put on the state.
"""
struct LagrangianCuts <: SDDP.AbstractDualityHandler
    # By the stage that they enter: each state's bounds and integrality, and rows on states alone.
    domains::Vector{Vector{Tuple{Float64,Float64,Bool}}}
    rows::Vector{Vector{StateRow}}
end

function LagrangianCuts(program::Program)
    states, before = eachindex(program.initial_state), eachindex(program.stages) .- 1
    domains = [Tuple{Float64,Float64,Bool}[domain(program, t, i) for i in states] for t in before]
    return LagrangianCuts(domains, [state_rows(program, t) for t in before])
end

SDDP.duality_log_key(::LagrangianCuts) = "L"

SDDP.prepare_backward_pass(::SDDP.Node, ::LagrangianCuts, ::SDDP.Options) = () -> nothing

"`constant + slopes' * state`"
struct Cut
    constant::Float64
    slopes::Vector{Float64}
end

height(cut::Cut, state::Vector{Float64}) = cut.constant + sum(cut.slopes .* state; init = 0.0)

reaches(value::Float64, target::Float64) = value >= target - 1e-8 * (1 + abs(target))

function SDDP.get_dual_solution(node::SDDP.Node, handler::LagrangianCuts)
    model = node.subproblem
    state = Float64[JuMP.fix_value(x) for x in incoming_columns(model.ext[:block])]
    target = JuMP.objective_value(model)
    # The cost-to-go only rises, so this outcome's earlier cuts still hold, and one may be enough.
    by_noise = get!(Dict{Vector{Float64},Vector{Cut}}, model.ext, :lagrangian_cuts)
    cuts = get!(Vector{Cut}, by_noise, model.ext[:noise])
    if !any(cut -> reaches(height(cut, state), target), cuts)
        push!(cuts, lagrangian_cut(node, handler, state, target))
    end
    best = argmax(cut -> height(cut, state), cuts)
    return min(height(best, state), target), state_dictionary(best.slopes)
end

function lagrangian_cut(node::SDDP.Node, handler::LagrangianCuts, state, target::Float64)
    relaxed, domains = relaxed_cut(node, state), handler.domains[node.index]
    binary = Bool[whole && upper - lower <= 1 for (lower, upper, whole) in domains]
    best = Cut(-Inf, ifelse.(binary, 0.0, relaxed.slopes))
    if best.slopes == relaxed.slopes && reaches(height(relaxed, state), target)
        return relaxed
    end
    with_free_state(node, handler) do priced
        slopes = best.slopes
        search = new_search(node.optimizer, domains, slopes, target)
        for _ in 1:MOST_ROUNDS
            solved = priced(slopes)
            if solved === nothing
                break
            end
            cut, chosen = solved
            best = height(cut, state) > height(best, state) ? cut : best
            if reaches(height(best, state), target)
                break
            end
            hope, slopes = next_slopes!(search, height(cut, chosen), state - chosen)
            if reaches(height(best, state), hope)
                break
            end
        end
    end
    return reaches(height(best, state), height(relaxed, state)) ? best : relaxed
end

function relaxed_cut(node::SDDP.Node, state::Vector{Float64})
    undo = JuMP.relax_integrality(node.subproblem)
    JuMP.optimize!(node.subproblem)
    value, duals = SDDP.get_dual_solution(node, SDDP.ContinuousConicDuality())
    undo()
    slopes = state_vector(duals)
    return Cut(value - height(Cut(0.0, slopes), state), slopes)
end

"""
Call `body(priced)` while the node's incoming state is free within its domain.

`priced(slopes)` gives the highest cut with those slopes and a state that it touches, or `nothing`.
"""
function with_free_state(body, node::SDDP.Node, handler::LagrangianCuts)
    model = node.subproblem
    incoming, objective = incoming_columns(model.ext[:block]), JuMP.objective_function(model)
    state = Float64[JuMP.fix_value(x) for x in incoming]
    for (variable, limits) in zip(incoming, handler.domains[node.index])
        JuMP.unfix(variable)
        restrict!(variable, limits...)
    end
    rows = JuMP.ConstraintRef[]
    for row in handler.rows[node.index]
        terms = JuMP.AffExpr(0.0, [incoming[i] => value for (i, value) in row.terms])
        push!(rows, add_row!(model, terms, row.lower, row.upper))
    end
    body() do slopes
        JuMP.set_objective_function(model, objective - JuMP.AffExpr(0.0, incoming .=> slopes))
        JuMP.optimize!(model; ignore_optimize_hook = true)
        if !is_optimal(model)
            return nothing
        end
        whole = node.has_integrality || any(JuMP.is_integer, incoming)
        bound = whole ? JuMP.objective_bound(model) : JuMP.objective_value(model)
        return Cut(bound, slopes), Float64[JuMP.value(x) for x in incoming]
    end
    foreach(row -> JuMP.delete(model, row), rows)
    foreach(JuMP.unset_integer, filter(JuMP.is_integer, incoming))
    JuMP.fix.(incoming, state; force = true)
    JuMP.set_objective_function(model, objective)
    return nothing
end

"An LP for the slopes nearest to `first` whose cut could be highest, by the states met so far."
struct Search
    model::JuMP.Model
    first::Vector{Float64}
    height::JuMP.VariableRef
    changes::Vector{JuMP.AffExpr}
end

function new_search(optimizer, domains, first::Vector{Float64}, target::Float64)
    model = new_model(optimizer)
    top = restrict!(JuMP.@variable(model), -Inf, target, false)
    steepest = nonnegative(model)
    objective = steepest - STEEPEST * top
    changes = map(domains) do (lower, upper, _)
        # On an unbounded state, any slope but the relaxation's could make the MIP unbounded.
        if !(NARROW < upper - lower < VAST)
            return zero(JuMP.AffExpr)
        end
        up, down = nonnegative(model), nonnegative(model)
        add_row!(model, steepest - up - down, 0.0, Inf)
        JuMP.add_to_expression!(objective, up + down)
        return (up - down) / (upper - lower)
    end
    JuMP.set_objective(model, JuMP.MOI.MIN_SENSE, objective)
    return Search(model, first, top, changes)
end

"Take the `cost` at the cut's state less `step`. Return the height to hope for, and its slopes."
function next_slopes!(search::Search, cost::Float64, step::Vector{Float64})
    row = 1.0 * search.height
    for (change, distance) in zip(search.changes, step)
        JuMP.add_to_expression!(row, -distance, change)
    end
    add_row!(search.model, row, -Inf, height(Cut(cost, search.first), step))
    if !solve!(search.model)
        return -Inf, search.first
    end
    return JuMP.value(search.height), search.first + Float64[JuMP.value(c) for c in search.changes]
end
