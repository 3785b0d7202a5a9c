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
higher or lower, and are `Inf` where unknown.
"""
struct Stage
    name::String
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

"All that follows stage `t` never costs less than `floors[t]`."
struct Program
    initial_state::Vector{Float64}
    floors::Vector{Float64}
    stages::Vector{Stage}
end

floats(values) = Float64[value for value in values]

integers(values) = Int[value for value in values]

"Cut a flat vector into `count` pieces of one length, which may be 0."
function pieces(values::Vector{Float64}, count::Int)
    width = div(length(values), count)
    return Vector{Float64}[values[((k-1)*width+1):(k*width)] for k in 1:count]
end

function read_stage(data::AbstractDict)
    probabilities = floats(data["probabilities"])
    return Stage(
        String(data["name"]),
        floats(data["lower"]),
        floats(data["upper"]),
        Bool[flag != 0 for flag in data["integer"]],
        floats(data["row_lower"]),
        floats(data["row_upper"]),
        Entry[
            Entry(row, column, component, value) for (row, column, component, value) in zip(
                integers(data["rows"]),
                integers(data["columns"]),
                integers(data["components"]),
                floats(data["values"]),
            )
        ],
        integers(data["outgoing"]),
        pieces(floats(data["outcomes"]), length(probabilities)),
        probabilities,
        Float64(data["floor"]),
        floats(data["above"]),
        floats(data["below"]),
    )
end

"Copy a program out of a dictionary, whose arrays may belong to Python."
function read_program(data::AbstractDict)
    stages = Stage[read_stage(stage) for stage in data["stages"]]
    return Program(floats(data["initial_state"]), floats(data["floors"]), stages)
end

has_integers(program::Program) = any(stage -> any(stage.integer), program.stages)
