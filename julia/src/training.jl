"""
    train!(policy; options...)

Train with SDDP.jl, from the cuts that the policy has, and return the [`lower_bound`](@ref).

`options` are those of `SDDP.train`, such as `iteration_limit`, `time_limit`, `stopping_rules` and
`print_level`. It prints nothing and writes no log file unless they ask for that.

With integers, the cuts are Lagrangian, and the bound converges if all states are binary. Those of
`duality_handler = SDDP.ContinuousConicDuality()` are quicker, and may leave a gap.
"""
function train!(policy::Policy; options...)
    whole = has_integers(policy.program)
    SDDP.train(
        policy.graph;
        risk_measure = policy.measure,
        duality_handler = whole ? LagrangianCuts(policy.program) : SDDP.ContinuousConicDuality(),
        cut_deletion_minimum = -1,
        add_to_existing_cuts = true,
        print_level = 0,
        # SDDP.jl opens its log file even when it is silent.
        log_file = Sys.iswindows() ? "NUL" : "/dev/null",
        run_numerical_stability_report = false,
        forward_pass_callback = pass -> round_states!(pass, policy.program),
        options...,
    )
    results = policy.graph.most_recent_training_results
    if results.status == :interrupted
        throw(InterruptException())
    end
    return last(results.log).bound
end

"A cut must pass through the very state at which it was made, and SDDP.jl rounds none."
function round_states!(pass, program::Program)
    for ((t, _), state) in zip(pass.scenario_path, pass.sampled_states),
        i in whole_states(program, t)

        state[state_key(i)] = round(state[state_key(i)])
    end
    return nothing
end

"""
    lower_bound(policy)

The first stage's value over the cuts. No policy has less risk, to the solver's tolerances.
"""
lower_bound(policy::Policy) = SDDP.calculate_bound(policy.graph)
