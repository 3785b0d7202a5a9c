"""
    Policy(graph::SDDP.PolicyGraph; risk = SDDP.Expectation(), optimizer = HiGHS.Optimizer)

An untrained policy for `graph` under `risk`, which is an [`ECRM`](@ref), an [`EntropicRisk`](@ref)
or any of SDDP.jl's measures. The first stage's noise is always averaged.

`graph` must minimise, have its nodes in a line, be untrained, and have linear constraints and
costs. Variables may be integer. It is copied, so one graph serves many policies. The field `graph`
is the copy that SDDP.jl trains: its node `t` is stage `t`, and its states are `x[1]`, `x[2]` and so
on, in the order of their names.

```julia
policy = FRNDP.Policy(graph; risk = FRNDP.ECRM(0.5, 0.75))
FRNDP.train!(policy; iteration_limit = 50)
FRNDP.lower_bound(policy)
```
"""
struct Policy
    stated::Program
    program::Program
    measure::SDDP.AbstractRiskMeasure
    optimizer::Any
    graph::SDDP.PolicyGraph{Int}
end

function Policy(stated::Program; risk = SDDP.Expectation(), optimizer = HiGHS.Optimizer)
    program, measure = nested(stated, risk)
    chosen = exact(optimizer, program)
    return Policy(stated, program, measure, chosen, policy_graph(program, chosen))
end

Policy(graph::SDDP.PolicyGraph; options...) = Policy(read_graph(graph); options...)

function Base.show(io::IO, policy::Policy)
    stages, states = length(policy.stated.stages), length(policy.stated.initial_state)
    return print(io, "An FRNDP.Policy with $(stages) stages and $(states) states")
end

state_key(i::Int) = Symbol("x[$(i)]")

function state_vector(state::AbstractDict)
    count = length(state)
    return Float64[state[state_key(i)] for i in 1:count]
end

function state_dictionary(state::Vector{Float64})
    return Dict{Symbol,Float64}(state_key(i) => state[i] for i in eachindex(state))
end

# Training draws outcomes by number, which keeps equal outcomes apart. Simulation gives vectors.
noise_of(stage::Stage, outcome::Int) = stage.outcomes[outcome]

noise_of(::Stage, noise::Vector{Float64}) = noise

function add_node!(subproblem::JuMP.Model, program::Program, t::Int)
    stage, n = program.stages[t], length(program.initial_state)
    # SDDP.jl wants these within the first stages' outgoing bounds. The true ones come later.
    start = copy(program.initial_state)
    for s in successors(program, 0), i in 1:n
        start[i] = clamp(start[i], domain(program, s, i)[1:2]...)
    end
    states = JuMP.@variable(subproblem, x[i = 1:n], SDDP.State, initial_value = start[i])
    block = add_block!(subproblem, stage, JuMP.VariableRef[states[i].in for i in 1:n])
    for (i, column) in enumerate(outgoing(block))
        # SDDP.jl clamps a state to these bounds before it passes it on.
        lower, upper, _ = domain(program, t, i)
        restrict!(states[i].out, lower, upper, false)
        add_row!(subproblem, states[i].out - column, 0.0, 0.0)
    end
    subproblem.ext[:block] = block
    subproblem.ext[:whole] = block.columns[whole_states(program, t - 1)]
    JuMP.set_optimize_hook(subproblem, solve_node!)
    SDDP.set_stage_objective(subproblem, block.cost)
    SDDP.parameterize(subproblem, collect(eachindex(stage.outcomes)), stage.probabilities) do term
        subproblem.ext[:noise] = noise_of(stage, term)
        random_cost = set_noise!(block, subproblem.ext[:noise])
        if has_random_cost(block)
            SDDP.set_stage_objective(subproblem, block.cost + random_cost)
        end
        return nothing
    end
    return nothing
end

function policy_graph(program::Program, optimizer)
    arcs = [(arc.from => arc.to, arc.chance) for arc in program.arcs]
    graph = SDDP.PolicyGraph(
        (subproblem, t) -> add_node!(subproblem, program, t),
        SDDP.Graph(0, collect(eachindex(program.stages)), arcs);
        sense = :Min,
        lower_bound = minimum(program.floors),
        optimizer = optimizer,
    )
    for (t, least) in enumerate(program.floors)
        JuMP.set_lower_bound(cost_to_go(graph[t]), least)
        attach!(graph[t].subproblem, optimizer)
    end
    merge!(graph.initial_root_state, state_dictionary(program.initial_state))
    SDDP.set_numerical_difficulty_callback(graph, recover)
    return graph
end

"Insist on an optimum. SDDP.jl would take any feasible point's cost for a lower bound."
function solve_node!(model::JuMP.Model)
    # SDDP.jl passes 0.9999999 on as it is, which can leave the next stage with no solution.
    for variable in model.ext[:whole]
        JuMP.fix(variable, round(JuMP.fix_value(variable)))
    end
    JuMP.optimize!(model; ignore_optimize_hook = true)
    if !is_optimal(model)
        rescue!(model, false)
    end
    return nothing
end

"In place of SDDP.jl's recovery, which writes files to the working directory when it fails."
function recover(::SDDP.PolicyGraph, node::SDDP.Node; require_dual::Bool)
    return rescue!(node.subproblem, require_dual)
end

function rescue!(model::JuMP.Model, require_dual::Bool)
    feasible = (JuMP.MOI.FEASIBLE_POINT, JuMP.MOI.NEARLY_FEASIBLE_POINT)
    solved = retry!(model) && JuMP.primal_status(model) in feasible
    if !solved || (require_dual && !(JuMP.dual_status(model) in feasible))
        block = model.ext[:block]
        state = Float64[JuMP.fix_value(x) for x in incoming_columns(block)]
        report_failure(model, block.stage, model.ext[:noise], state)
    end
    return nothing
end
