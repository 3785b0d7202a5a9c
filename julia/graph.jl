"A program's SDDP.jl policy graph. Node `t` is stage `t`, and the states are `x[1]`, `x[2]`, ..."
struct Session
    program::Program
    measure::SDDP.AbstractRiskMeasure
    optimizer::Any
    graph::SDDP.PolicyGraph{Int}
end

"Build the graph from dictionaries that describe a program and a risk."
function start(program_data::AbstractDict, risk_data::AbstractDict, optimizer)
    program, measure = nested(read_program(program_data), read_risk(risk_data))
    chosen = exact(optimizer, program)
    return Session(program, measure, chosen, policy_graph(program, chosen))
end

state_key(i::Int) = Symbol("x[$(i)]")

function state_vector(state::AbstractDict)
    count = length(state)
    return Float64[state[state_key(i)] for i in 1:count]
end

function state_dictionary(state::Vector{Float64})
    return Dict{Symbol,Float64}(state_key(i) => state[i] for i in eachindex(state))
end

"Bounds and integrality of state `i` after stage `t`: those of the last stage to have set it."
function domain(program::Program, t::Int, i::Int)
    for stage in reverse(program.stages[1:t])
        j = stage.outgoing[i]
        if j > length(stage.outgoing)
            return (stage.lower[j], stage.upper[j], stage.integer[j])
        end
    end
    return (program.initial_state[i], program.initial_state[i], false)
end

"The states that are whole numbers after stage `t`."
function whole_states(program::Program, t::Int)
    return Int[i for i in eachindex(program.initial_state) if domain(program, t, i)[3]]
end

# Training draws outcomes by number, which keeps equal outcomes apart. Simulation gives vectors.
noise_of(stage::Stage, outcome::Int) = stage.outcomes[outcome]

noise_of(::Stage, noise::Vector{Float64}) = noise

function add_node!(subproblem::JuMP.Model, program::Program, t::Int)
    stage, n = program.stages[t], length(program.initial_state)
    # SDDP.jl wants these within stage 1's outgoing bounds. The true ones replace them later.
    inside = Float64[
        clamp(program.initial_state[i], domain(program, 1, i)[1], domain(program, 1, i)[2]) for
        i in 1:n
    ]
    states = JuMP.@variable(subproblem, x[i = 1:n], SDDP.State, initial_value = inside[i])
    block = add_block!(subproblem, stage, JuMP.VariableRef[states[i].in for i in 1:n])
    for (i, column) in enumerate(outgoing(block))
        # Lagrangian duality takes the next stage's incoming domain from these bounds.
        lower, upper, integer = domain(program, t, i)
        restrict!(states[i].out, lower, upper, integer)
        add_row!(subproblem, states[i].out - column, 0.0, 0.0)
    end
    subproblem.ext[:block] = block
    subproblem.ext[:whole] = block.columns[whole_states(program, t - 1)]
    JuMP.set_optimize_hook(subproblem, solve_node!)
    SDDP.post_optimize_hook(_ -> refix!(block), SDDP.get_node(subproblem))
    SDDP.parameterize(subproblem, collect(eachindex(stage.outcomes)), stage.probabilities) do term
        noise = noise_of(stage, term)
        subproblem.ext[:noise] = noise
        SDDP.set_stage_objective(subproblem, set_noise!(block, noise))
        return nothing
    end
    return nothing
end

function policy_graph(program::Program, optimizer)
    graph = SDDP.LinearPolicyGraph(
        (subproblem, t) -> add_node!(subproblem, program, t);
        stages = length(program.stages),
        sense = :Min,
        lower_bound = minimum(program.floors),
        optimizer = optimizer,
    )
    for (t, least) in enumerate(program.floors)
        JuMP.set_lower_bound(SDDP.bellman_term(graph[t].bellman_function), least)
    end
    merge!(graph.initial_root_state, state_dictionary(program.initial_state))
    SDDP.set_numerical_difficulty_callback(graph, recover)
    return graph
end

"Insist on an optimum. SDDP.jl would take any feasible point's cost for a lower bound."
function solve_node!(model::JuMP.Model)
    # SDDP.jl passes 0.9999999 on as it is, which can leave the next stage with no solution.
    for variable in filter(JuMP.is_fixed, model.ext[:whole])
        JuMP.fix(variable, round(JuMP.fix_value(variable)))
    end
    JuMP.optimize!(model; ignore_optimize_hook = true)
    # A Lagrangian solve frees the state, and checks its own status because it may be unbounded.
    if !is_optimal(model) && all(JuMP.is_fixed, incoming_columns(model.ext[:block]))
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

"When Lagrangian duality gives up it leaves bounds on the state, and the next solve can't fix it."
function refix!(block::Block)
    for variable in incoming_columns(block)
        if JuMP.is_integer(variable)
            JuMP.unset_integer(variable)
        end
        if !JuMP.is_fixed(variable)
            JuMP.fix(variable, 0.0; force = true)
        end
    end
    return nothing
end

"Add the cuts of an SDDP.jl cut file. All of them stay in the subproblems."
function read_cuts!(session::Session, path::AbstractString)
    # SDDP.jl can't read cuts on no states, which are constants and so change no decision.
    if !isempty(session.program.initial_state)
        SDDP.read_cuts_from_file(session.graph, String(path); cut_selection = false)
    end
    return nothing
end
