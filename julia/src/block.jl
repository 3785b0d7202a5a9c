"""
A stage's columns and rows in a JuMP model. `set_noise!` must come before each solve.

`changing` holds all entries of each coefficient that noise moves, and `cost` the rest of the cost.
"""
struct Block
    stage::Stage
    columns::Vector{JuMP.VariableRef}
    rows::Vector{JuMP.ConstraintRef}
    changing::Vector{Entry}
    cost::JuMP.AffExpr
end

function restrict!(variable::JuMP.VariableRef, lower::Float64, upper::Float64, integer::Bool)
    if isfinite(lower)
        JuMP.set_lower_bound(variable, lower)
    end
    if isfinite(upper)
        JuMP.set_upper_bound(variable, upper)
    end
    if integer
        JuMP.set_integer(variable)
    end
    return variable
end

nonnegative(model::JuMP.Model) = restrict!(JuMP.@variable(model), 0.0, Inf, false)

function new_variables(model::JuMP.Model, count::Int)
    return JuMP.VariableRef[JuMP.@variable(model) for _ in 1:count]
end

"Add the row `lower <= expression <= upper`, where the expression has no constant."
function add_row!(model::JuMP.Model, expression::JuMP.AffExpr, lower::Float64, upper::Float64)
    set = if lower == upper
        JuMP.MOI.EqualTo(lower)
    elseif upper == Inf
        JuMP.MOI.GreaterThan(lower)
    elseif lower == -Inf
        JuMP.MOI.LessThan(upper)
    else
        JuMP.MOI.Interval(lower, upper)
    end
    return JuMP.add_constraint(model, JuMP.ScalarConstraint(expression, set))
end

function add_block!(model::JuMP.Model, stage::Stage, incoming::Vector{JuMP.VariableRef})
    columns = vcat(incoming, new_variables(model, length(stage.lower) - length(incoming)))
    for j in (length(incoming)+length(stage.outcomes[1])+1):length(columns)
        restrict!(columns[j], stage.lower[j], stage.upper[j], stage.integer[j])
    end

    moving = Set{Tuple{Int,Int}}((e.row, e.column) for e in stage.entries if e.component > 0)
    changing, cost = Entry[], zero(JuMP.AffExpr)
    expressions = JuMP.AffExpr[zero(JuMP.AffExpr) for _ in stage.row_lower]
    for entry in stage.entries
        if (entry.row, entry.column) in moving
            push!(changing, entry)
        else
            expression = entry.row == COST ? cost : expressions[entry.row]
            JuMP.add_to_expression!(expression, entry.value, columns[entry.column])
        end
    end
    rows = JuMP.ConstraintRef[
        add_row!(model, expressions[i], stage.row_lower[i], stage.row_upper[i]) for
        i in eachindex(expressions)
    ]
    return Block(stage, columns, rows, changing, cost)
end

"Fix the noise, set every coefficient that depends on it, and return the cost that does."
function set_noise!(block::Block, noise::Vector{Float64})
    for (component, value) in enumerate(noise)
        JuMP.fix(block.columns[length(block.stage.outgoing)+component], value)
    end
    cost = zero(JuMP.AffExpr)
    coefficients = Dict{Tuple{Int,Int},Float64}()
    for entry in block.changing
        value = value_of(entry, noise)
        if entry.row == COST
            JuMP.add_to_expression!(cost, value, block.columns[entry.column])
        else
            place = (entry.row, entry.column)
            coefficients[place] = get(coefficients, place, 0.0) + value
        end
    end
    for ((row, column), value) in coefficients
        JuMP.set_normalized_coefficient(block.rows[row], block.columns[column], value)
    end
    return cost
end

incoming_columns(block::Block) = block.columns[1:length(block.stage.outgoing)]

outgoing(block::Block) = block.columns[block.stage.outgoing]

has_random_cost(block::Block) = any(entry -> entry.row == COST, block.changing)
