# The peer of own_models.py: a model of tests/large_models.py, written in JuMP and trained by
# SDDP.jl.
#
# Each argument is a JSON file with a model's data, the seconds to train it for, and a bound at
# which to stop. For each file and each of SETTINGS, this prints the best bound and the time that it
# took.

import HiGHS
import JuMP
import Random
import SDDP

# Whether there is a cut for each outcome, and how many cuts must be idle before any is deleted.
const SETTINGS = [(SDDP.SINGLE_CUT, 100), (SDDP.MULTI_CUT, 100)]

numbers(values) = Float64[something(value, Inf) for value in values]

function graph(data)
    initial, most_state, most, cost, sides =
        (numbers(data[k]) for k in ("initial", "most_state", "most_decision", "cost", "upper"))
    rows, on_noise = (stack(numbers, data[k]; dims = 1) for k in ("rows", "on_noise"))
    noisy = findall(row -> any(!iszero, row), eachrow(on_noise))
    optimizer = JuMP.optimizer_with_attributes(HiGHS.Optimizer, "presolve" => "off", "threads" => 1)
    stages = length(data["outcomes"])
    return SDDP.LinearPolicyGraph(; stages, lower_bound = 0, optimizer, direct_mode = true) do sp, t
        JuMP.set_silent(sp)
        n = length(initial)
        JuMP.@variable(sp, 0 <= x[i = 1:n] <= most_state[i], SDDP.State, initial_value = initial[i])
        JuMP.@variable(sp, 0 <= u[j = eachindex(most)] <= most[j])
        columns = vcat([state.in for state in x], [state.out for state in x], u)
        sum_of(row) = sum(row[j] * columns[j] for j in findall(!iszero, row))
        constraints = map(eachrow(rows), data["lower"], sides) do row, lower, upper
            set = lower == upper ? JuMP.MOI.EqualTo(upper) : JuMP.MOI.LessThan(upper)
            return JuMP.@constraint(sp, sum_of(row) in set)
        end
        total, outcomes = sum_of(cost), numbers.(data["outcomes"][t])
        moved = [sides - on_noise * noise for noise in outcomes]
        priced::Bool = data["priced"]
        SDDP.set_stage_objective(sp, total)
        SDDP.parameterize(sp, eachindex(outcomes)) do k
            foreach(i -> JuMP.set_normalized_rhs(constraints[i], moved[k][i]), noisy)
            return priced && SDDP.set_stage_objective(sp, outcomes[k][end] * total)
        end
    end
end

struct Reached <: SDDP.AbstractStoppingRule
    bound::Float64
end

SDDP.stopping_rule_status(::Reached) = :reached

SDDP.convergence_test(::SDDP.PolicyGraph, log::Vector{SDDP.Log}, rule::Reached) =
    log[end].bound >= rule.bound

function train(data, (cut_type, cut_deletion_minimum); limits...)
    model = graph(data)
    Random.seed!(1)
    SDDP.train(
        model;
        cut_type,
        cut_deletion_minimum,
        parallel_scheme = SDDP.Threaded(),
        stopping_rules = [Reached(data["target"])],
        print_level = 0,
        log_file = tempname(),
        run_numerical_stability_report = false,
        limits...,
    )
    log = model.most_recent_training_results.log
    reached = findfirst(entry -> entry.bound >= data["target"], log)
    return log[something(reached, argmax([entry.bound for entry in log]))]
end

for path in ARGS, settings in SETTINGS
    data = SDDP.JSON.parsefile(path)
    train(data, settings; iteration_limit = 1)  # to compile
    best = train(data, settings; time_limit = data["seconds"])
    println(best.bound, " ", best.time)
end
