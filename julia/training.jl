function duality_handler(name::AbstractString, program::Program)
    if name == "relaxed"
        return SDDP.ContinuousConicDuality()
    elseif name == "strengthened"
        return SDDP.StrengthenedConicDuality()
    elseif name == "lagrangian"
        # SDDP.jl's search fails with no states, where a strengthened cut is exact anyway.
        stateless = isempty(program.initial_state)
        return stateless ? SDDP.StrengthenedConicDuality() : SDDP.LagrangianDuality()
    end
    return error("The duality '$(name)' is unknown; use relaxed, strengthened or lagrangian.")
end

"""
Train further, until a limit is reached or the bound stalls.

The result has `status`, the lower `bounds` by iteration, and the new cuts. Cut `c` belongs to node
`nodes[c]`, and passes through `heights[c]` at its state. `slopes` and `states` hold one cut's
values after another's.
"""
function train!(
    session::Session;
    iteration_limit::Int,
    time_limit::Float64 = Inf,
    stall_iterations::Int = 30,
    stall_tolerance::Float64 = 0.1,
    seed::Int = 0,
    duality::AbstractString = "relaxed",
)
    bounds, nodes, heights, slopes, states = Float64[], Int[], Float64[], Float64[], Float64[]
    function record(iteration)
        push!(bounds, iteration.bound)
        for t in eachindex(session.program.stages), cut in iteration.cuts[t]
            push!(nodes, t)
            push!(heights, cut.theta)
            append!(slopes, state_vector(cut.pi))
            append!(states, state_vector(cut.x))
        end
        return nothing
    end

    # A cut must pass through the very state at which it was made.
    function round_states(pass)
        for (t, state) in enumerate(pass.sampled_states), i in whole_states(session.program, t)
            state[state_key(i)] = round(state[state_key(i)])
        end
        return nothing
    end

    Random.seed!(seed)
    # SDDP.jl opens its log file even when it is silent.
    mktempdir() do folder
        return SDDP.train(
            session.graph;
            iteration_limit = iteration_limit,
            time_limit = time_limit,
            stopping_rules = SDDP.AbstractStoppingRule[
                SDDP.BoundStalling(stall_iterations, stall_tolerance),
            ],
            risk_measure = session.measure,
            duality_handler = duality_handler(duality, session.program),
            cut_deletion_minimum = -1,
            add_to_existing_cuts = true,
            print_level = 0,
            log_file = joinpath(folder, "SDDP.log"),
            run_numerical_stability_report = false,
            forward_pass_callback = round_states,
            post_iteration_callback = record,
        )
    end
    return Dict{String,Any}(
        "status" => String(SDDP.termination_status(session.graph)),
        "bounds" => bounds,
        "nodes" => nodes,
        "heights" => heights,
        "slopes" => slopes,
        "states" => states,
    )
end
