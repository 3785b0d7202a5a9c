# SDDP.jl alone, with nothing of ours but files. Each argument is a folder.
#
# Where it has ours.sof.json and ours.cuts.json, this prints the bound from those cuts. Otherwise
# the model is the one below. It then prints the bound that SDDP.jl trains to, and writes its own
# files.

import HiGHS
import JuMP
import Random
import SDDP

"`charging` in test_witness.py. Noise moves a right-hand side, a bound and a price."
function charging()
    return SDDP.LinearPolicyGraph(; stages = 3, lower_bound = 0) do sp, t
        JuMP.@variable(sp, 0 <= stored <= 30, SDDP.State, initial_value = 5)
        JuMP.@variable(sp, 0 <= chargers <= 20, SDDP.State, initial_value = 2)
        JuMP.@variables(sp, begin
            bought >= 0
            solar >= 0
            short >= 0
            added >= 0
        end)
        JuMP.@constraint(sp, chargers.out == chargers.in + added)
        JuMP.@constraint(sp, bought <= chargers.in)
        JuMP.@constraint(sp, balance, stored.in + bought + solar + short - stored.out == 0)
        SDDP.parameterize(sp, [(6, 4, 1), (14, 1, 3)], [0.6, 0.4]) do (need, sun, price)
            JuMP.set_normalized_rhs(balance, need)
            JuMP.set_upper_bound(solar, sun)
            SDDP.@stageobjective(sp, price * bought + 9 * short + 2 * added)
        end
    end
end

for folder in ARGS
    cd(folder) do
        build = isfile("ours.sof.json") ? () -> SDDP.read_from_file("ours.sof.json")[1] : charging
        if isfile("ours.cuts.json")
            model = build()
            JuMP.set_optimizer(model, HiGHS.Optimizer)
            options = (node_name_parser = (_, name) -> name, cut_selection = false)
            SDDP.read_cuts_from_file(model, "ours.cuts.json"; options...)
            println(SDDP.calculate_bound(model))
        end
        model = build()
        SDDP.write_to_file(model, "theirs.sof.json")
        JuMP.set_optimizer(model, HiGHS.Optimizer)
        Random.seed!(1)
        iteration_limit = build === charging ? 20 : 600
        SDDP.train(model; iteration_limit, print_level = 0)
        SDDP.write_cuts_to_file(model, "theirs.cuts.json")
        return println(SDDP.calculate_bound(model))
    end
end
