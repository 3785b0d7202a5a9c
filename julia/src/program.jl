const COST = 0

"""
Adds `value` to the coefficient of `column` in `row`, or in the cost where `row` is `COST`.
With a `component` above 0, it adds `value * noise[component]`.
"""
struct Entry
    row::Int
    column::Int
    component::Int
    value::Float64
end

"""
One stage. Its columns start with the incoming state and then the noise.

`outgoing` is the column that holds each state at the end. The stage never costs less than
`floor`. `above` and `below` bound the rise in all later costs for each unit by which a state leaves
higher or lower, and are `Inf` where unknown. `names` are the columns', and may be blank.
"""
struct Stage
    name::String
    names::Vector{String}
    lower::Vector{Float64}
    upper::Vector{Float64}
    integer::Vector{Bool}
    row_lower::Vector{Float64}
    row_upper::Vector{Float64}
    entries::Vector{Entry}
    outgoing::Vector{Int}
    outcomes::Vector{Vector{Float64}}
    probabilities::Vector{Float64}
    floor::Float64
    above::Vector{Float64}
    below::Vector{Float64}
end

"The root is stage 0. A stage's chances that sum to under 1 discount all that follows it."
struct Arc
    from::Int
    to::Int
    chance::Float64
end

line(count::Int) = Arc[Arc(t - 1, t, 1.0) for t in 1:count]

"All that follows stage `t` never costs less than `floors[t]`."
struct Program
    initial_state::Vector{Float64}
    floors::Vector{Float64}
    stages::Vector{Stage}
    arcs::Vector{Arc}
end

successors(program::Program, t::Int) = Int[arc.to for arc in program.arcs if arc.from == t]

function is_line(program::Program)
    return length(program.arcs) == length(program.stages) &&
           all(arc -> arc.to == arc.from + 1, program.arcs)
end

has_integers(program::Program) = any(stage -> any(stage.integer), program.stages)

"An entry's value under this noise."
function value_of(entry::Entry, noise::Vector{Float64})
    return entry.component > 0 ? entry.value * noise[entry.component] : entry.value
end

"Whether the stage leaves state `i` as it came."
keeps(stage::Stage, i::Int) = stage.outgoing[i] == i

"Bounds and integrality of state `i` after stage `t`: those of the last stage to have set it."
function domain(program::Program, t::Int, i::Int)
    # Only in a line is it plain which stage that was.
    if t > 0 && keeps(program.stages[t], i) && !is_line(program)
        return (-Inf, Inf, false)
    end
    last = findlast(stage -> !keeps(stage, i), view(program.stages, 1:t))
    if last === nothing
        return (program.initial_state[i], program.initial_state[i], false)
    end
    stage = program.stages[last]
    j = stage.outgoing[i]
    return (stage.lower[j], stage.upper[j], stage.integer[j])
end

"The states that are whole numbers after stage `t`."
function whole_states(program::Program, t::Int)
    return Int[i for i in eachindex(program.initial_state) if domain(program, t, i)[3]]
end

"`lower <= sum(value * state[i] for (i, value) in terms) <= upper`"
struct StateRow
    terms::Vector{Pair{Int,Float64}}
    lower::Float64
    upper::Float64
end

"The constraints that the state is known to meet after stage `t`: those on states alone."
function state_rows(program::Program, t::Int)
    rows = StateRow[]
    for stage in program.stages[1:t]
        filter!(row -> all(term -> keeps(stage, first(term)), row.terms), rows)
        state_of = Dict{Int,Int}(j => i for (i, j) in enumerate(stage.outgoing))
        terms = [Pair{Int,Float64}[] for _ in stage.row_lower]
        on_states = trues(length(terms))
        for entry in stage.entries
            if entry.row == COST
                continue
            elseif entry.component == 0 && haskey(state_of, entry.column)
                push!(terms[entry.row], state_of[entry.column] => entry.value)
            else
                on_states[entry.row] = false
            end
        end
        for i in findall(on_states)
            push!(rows, StateRow(terms[i], stage.row_lower[i], stage.row_upper[i]))
        end
    end
    return rows
end
