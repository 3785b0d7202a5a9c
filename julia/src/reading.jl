"A policy graph of SDDP.jl as a `Program`."
function read_graph(graph::SDDP.PolicyGraph)
    if graph.objective_sense != JuMP.MOI.MIN_SENSE
        throw(ArgumentError("The graph maximises. Give it the opposite objective, and minimise."))
    end
    nodes, states = nodes_in_line(graph), sort!(collect(keys(graph.initial_root_state)))
    floors = Float64[JuMP.lower_bound(cost_to_go(node)) for node in nodes]
    start = Float64[graph.initial_root_state[key] for key in states]
    stages = Stage[read_node(node, states) for node in nodes]
    return Program(start, floors, stages, line(length(stages)))
end

cost_to_go(node::SDDP.Node) = SDDP.bellman_term(node.bellman_function)

function nodes_in_line(graph::SDDP.PolicyGraph)
    nodes, children = SDDP.Node[], graph.root_children
    while !isempty(children)
        node = graph[first(children).term]
        if length(children) > 1 || first(children).probability != 1 || any(n -> n === node, nodes)
            throw(ArgumentError("The nodes must be in a line, as in SDDP.LinearPolicyGraph."))
        elseif node.objective_state !== nothing || node.belief_state !== nothing
            throw(ArgumentError("Node $(node.index) has an objective or belief state; remove it."))
        elseif !isempty(node.bellman_function.global_theta.cuts) ||
               !isempty(node.bellman_function.local_thetas)
            throw(ArgumentError("The graph has cuts already. Build it again, and don't train it."))
        end
        push!(nodes, node)
        children = node.children
    end
    return nodes
end

"""
A node under one outcome, as `lower <= rows <= upper` with `coefficients` by (row, variable).

Variable 0 is the number 1, and row `COST` is the cost. After the constraints comes a row for each
variable, which holds its bounds.
"""
struct Outcome
    coefficients::Dict{Tuple{Int,Int},Float64}
    lower::Vector{Float64}
    upper::Vector{Float64}
    integer::Vector{Bool}
end

function read_outcome(node::SDDP.Node, term)
    node.parameterize(term)
    if !(node.stage_objective isa Union{Real,JuMP.VariableRef,JuMP.AffExpr})
        throw(ArgumentError("The cost of node $(node.index) is not linear; make it so."))
    end
    data, cost = JuMP.lp_matrix_data(node.subproblem), zero(JuMP.AffExpr) + node.stage_objective
    place = Dict{JuMP.VariableRef,Int}(x => j for (j, x) in enumerate(data.variables))
    coefficients = Dict{Tuple{Int,Int},Float64}((COST, 0) => JuMP.constant(cost))
    for (value, variable) in JuMP.linear_terms(cost)
        coefficients[(COST, place[variable])] = value
    end
    for j in eachindex(data.variables)
        coefficients[(size(data.A, 1)+j, j)] = 1.0
        for k in data.A.colptr[j]:(data.A.colptr[j+1]-1)
            coefficients[(data.A.rowval[k], j)] = data.A.nzval[k]
        end
    end
    binary = JuMP.is_binary.(data.variables)
    lower = vcat(data.b_lower, max.(data.x_lower, ifelse.(binary, 0.0, -Inf)))
    upper = vcat(data.b_upper, min.(data.x_upper, ifelse.(binary, 1.0, Inf)))
    return Outcome(coefficients, lower, upper, binary .| JuMP.is_integer.(data.variables))
end

"Every coefficient, right-hand side or bound that differs among the outcomes becomes noise."
function read_node(node::SDDP.Node, states::Vector{Symbol})
    terms = filter(noise -> noise.probability > 0, node.noise_terms)
    outcomes = Outcome[read_outcome(node, noise.term) for noise in terms]
    if !allequal((isfinite.(o.lower), isfinite.(o.upper), o.integer) for o in outcomes)
        throw(ArgumentError("Node $(node.index) must have the same constraints in each outcome."))
    end
    variables, n = JuMP.all_variables(node.subproblem), length(states)
    place = Dict{JuMP.VariableRef,Int}(x => j for (j, x) in enumerate(variables))
    incoming = Int[place[node.states[key].in] for key in states]
    constraints = length(outcomes[1].lower) - length(variables)

    by_row = [Pair{Int,Vector{Float64}}[] for _ in 0:length(outcomes[1].lower)]
    for key in sort!(collect(union((keys(o.coefficients) for o in outcomes)...)))
        push!(by_row[key[1]+1], key[2] => Float64[get(o.coefficients, key, 0.0) for o in outcomes])
    end
    entries, noise, row_lower, row_upper = Entry[], Vector{Float64}[], Float64[], Float64[]
    function add_entries(row, pairs)
        for (variable, values) in pairs
            if allequal(values)
                push!(entries, Entry(row, variable, 0, values[1]))
            else
                push!(entries, Entry(row, variable, length(push!(noise, values)), 1.0))
            end
        end
    end
    function add_row(pairs, lower, upper)
        add_entries(length(push!(row_lower, lower)), pairs)
        return push!(row_upper, upper)
    end
    add_entries(COST, by_row[1])
    for i in setdiff(eachindex(outcomes[1].lower), constraints .+ incoming)
        lower, upper = [o.lower[i] for o in outcomes], [o.upper[i] for o in outcomes]
        if allequal(lower) && allequal(upper)
            i <= constraints && add_row(by_row[i+1], lower[1], upper[1])
        elseif lower == upper
            add_row(vcat(by_row[i+1], 0 => -lower), 0.0, 0.0)
        else
            isfinite(lower[1]) && add_row(vcat(by_row[i+1], 0 => -lower), 0.0, Inf)
            isfinite(upper[1]) && add_row(vcat(by_row[i+1], 0 => -upper), -Inf, 0.0)
        end
    end

    own = setdiff(eachindex(variables), incoming, place[cost_to_go(node)])
    order = vcat(incoming, fill(-1, length(noise)), own, 0)
    column = Dict{Int,Int}(variable => j for (j, variable) in enumerate(order))
    by_column = (f, fixed, one) -> vcat(fill(fixed, n + length(noise)), map(f, own), one)
    return Stage(
        "node $(node.index)",
        String[j > 0 ? JuMP.name(variables[j]) : "" for j in order],
        by_column(j -> minimum(o.lower[constraints+j] for o in outcomes), -Inf, 1.0),
        by_column(j -> maximum(o.upper[constraints+j] for o in outcomes), Inf, 1.0),
        by_column(j -> outcomes[1].integer[j], false, false),
        row_lower,
        row_upper,
        Entry[Entry(e.row, column[e.column], e.component, e.value) for e in entries],
        Int[column[place[node.states[key].out]] for key in states],
        Vector{Float64}[Float64[values[k] for values in noise] for k in eachindex(outcomes)],
        Float64[noise.probability for noise in terms],
        -Inf,
        fill(Inf, n),
        fill(Inf, n),
    )
end
