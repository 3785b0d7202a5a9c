const INFLOWS = [0.0, 50.0, 100.0]

function reservoir()
    return SDDP.LinearPolicyGraph(; stages = 3, lower_bound = 0) do sp, t
        volume = JuMP.@variable(sp, 0 <= volume <= 200, SDDP.State, initial_value = 200)
        hydro, spill = JuMP.@variable(sp, hydro >= 0), JuMP.@variable(sp, spill >= 0)
        thermal, inflow = JuMP.@variable(sp, thermal >= 0), JuMP.@variable(sp, inflow)
        JuMP.@constraint(sp, volume.out == volume.in - hydro - spill + inflow)
        JuMP.@constraint(sp, hydro + thermal == 150)
        SDDP.parameterize(w -> JuMP.fix(inflow, w), sp, INFLOWS)
        SDDP.@stageobjective(sp, 50 * t * thermal)
    end
end

"The reservoir's whole scenario tree as one LP, with CVaR in Rockafellar and Uryasev's form."
function reservoir_ecrm_optimum(betas, alpha)
    model = JuMP.Model(HiGHS.Optimizer)
    JuMP.set_silent(model)
    function risk_from(t, before)
        beta, quantile = t == 1 ? 0 : betas[t-1], JuMP.@variable(model)
        return sum(INFLOWS) do inflow
            after, thermal, excess = JuMP.@variable(model, [1:3], lower_bound = 0)
            JuMP.@constraint(model, after <= 200)
            JuMP.@constraint(model, after <= before + inflow - (150 - thermal))
            JuMP.@constraint(model, thermal <= 150)
            JuMP.@constraint(model, excess >= 50 * t * thermal - quantile)
            own = (1 - beta) * 50 * t * thermal + beta * (quantile + excess / (1 - alpha))
            return (own + (t < 3 ? risk_from(t + 1, after) : 0)) / 3
        end
    end
    JuMP.set_objective(model, JuMP.MIN_SENSE, risk_from(1, 200))
    JuMP.optimize!(model)
    return JuMP.objective_value(model)
end

function farmer()
    return SDDP.LinearPolicyGraph(; stages = 2, lower_bound = -5e5) do sp, t
        area = JuMP.@variable(sp, area[1:3] >= 0, SDDP.State, initial_value = 0)
        if t == 1
            JuMP.@constraint(sp, sum(a.out for a in area) <= 500)
            return SDDP.@stageobjective(sp, [150, 230, 260]' * [a.out for a in area])
        end
        bought, sold, dumped = (JuMP.@variable(sp, [1:3], lower_bound = 0) for _ in 1:3)
        JuMP.set_upper_bound(sold[3], 6000)
        needs = JuMP.@constraint(sp, bought - sold - dumped .>= [200, 240, 0])
        SDDP.parameterize(sp, [1.2, 1.0, 0.8]) do weather
            for (need, a, harvest) in zip(needs, area, [2.5, 3, 20])
                JuMP.set_normalized_coefficient(need, a.in, weather * harvest)
            end
        end
        SDDP.@stageobjective(sp, [238, 210, 1000]' * bought - [170, 150, 36]' * sold - 10dumped[3])
    end
end

function route_choice()
    return SDDP.LinearPolicyGraph(; stages = 3, lower_bound = 0) do sp, t
        on_a = JuMP.@variable(sp, on_a, SDDP.State, Bin, initial_value = 0)
        if t == 2
            times = [(2, 2.2), (2, 1.7), (1.8, 2.2), (1.8, 1.7)]
            SDDP.parameterize(sp, times, [0.01, 0.09, 0.09, 0.81]) do (a, b)
                SDDP.@stageobjective(sp, a * on_a.in + b * (1 - on_a.in))
            end
        elseif t == 3
            SDDP.parameterize(time -> SDDP.@stageobjective(sp, time), sp, [2, 1], [0.1, 0.9])
        end
    end
end

function production()
    return SDDP.LinearPolicyGraph(; stages = 3, lower_bound = 0) do sp, t
        stock = JuMP.@variable(sp, 0 <= stock <= 100, Int, SDDP.State, initial_value = 0)
        made = JuMP.@variable(sp, 0 <= made <= 200, Int)
        overtime = JuMP.@variable(sp, overtime >= 0, Int)
        sales = JuMP.@constraint(sp, stock.in + made + overtime - stock.out == 0)
        SDDP.parameterize(w -> JuMP.set_normalized_rhs(sales, w), sp, t == 1 ? [100] : [100, 300])
        SDDP.@stageobjective(sp, 100 * made + 300 * overtime + 50 * stock.out)
    end
end

function generation_expansion()
    doubled = [
        5 5 5 5 5 5 5 5
        4 3 1 3 0 9 8 17
        0 9 4 2 19 19 13 7
        25 11 4 14 4 6 15 12
        6 7 5 3 8 4 17 13
    ]
    return SDDP.LinearPolicyGraph(; stages = 5, lower_bound = 0) do sp, t
        built = JuMP.@variable(sp, built[1:5], SDDP.State, Bin, initial_value = 0)
        before, after = [unit.in for unit in built], [unit.out for unit in built]
        output, short = JuMP.@variable(sp, [1:2], lower_bound = 0)
        JuMP.@constraint(sp, after .>= before)
        JuMP.@constraint(sp, after[1:4] .<= after[2:5])
        JuMP.@constraint(sp, output <= sum(after))
        need = JuMP.@constraint(sp, output + short >= 0)
        SDDP.parameterize(w -> JuMP.set_normalized_rhs(need, w), sp, doubled[t, :] / 2)
        paid = 1e4 * sum(after - before) + 4 * output
        SDDP.@stageobjective(sp, 0.99^(t - 1) * paid + 5e5 * short)
    end
end
