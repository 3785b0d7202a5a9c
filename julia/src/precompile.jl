# Run all that pyfrndp calls, so that Julia compiles it once and not in every process.

"A stock that must cover a random need, as pyfrndp would send it. Its price is random too."
function example_program(integer::Int)
    stage = Dict{String,Any}(
        "name" => "a stage",
        "lower" => [-Inf, -Inf, 0.0, 0.0],
        "upper" => [Inf, Inf, 1.0, Inf],
        "integer" => [0, 0, integer, integer],
        "row_lower" => [0.0, 0.0, -Inf],
        "row_upper" => [Inf, 9.0, 9.0],
        "rows" => [0, 0, 1, 1, 1, 2, 3],
        "columns" => [3, 4, 1, 2, 4, 3, 4],
        "components" => [0, 1, 0, 0, 0, 0, 1],
        "values" => [0.3, 1.0, 1.0, -1.0, 2.0, 1.0, 0.1],
        "outgoing" => [3],
        "outcomes" => [0.5, 2.5],
        "probabilities" => [0.5, 0.5],
        "floor" => 0.0,
        "above" => [Inf],
        "below" => [Inf],
    )
    return Dict(
        "initial_state" => [0.0],
        "floors" => zeros(3),
        "stages" => fill(stage, 3),
        "arcs" => Dict("from" => [0, 1, 2], "to" => [1, 2, 3], "chances" => ones(3)),
    )
end

PrecompileTools.@compile_workload begin
    optimizer = solver("HiGHS", Dict{String,Any}())
    risks = [
        Dict("kind" => "mean"),
        Dict("kind" => "worst"),
        Dict("kind" => "entropic", "gamma" => 1.0),
        Dict("kind" => "ecrm", "betas" => [0.5, 0.5], "alpha" => 0.5),
    ]
    for risk in risks, integer in 0:1
        policy = start(example_program(integer), risk, optimizer)
        state = zero(policy.program.initial_state)
        iterate!(policy, 1, vcat(1, state, 2, state), nothing)
        for seed in 2:3
            iterate!(policy, seed, nothing, integer == 1 ? [0.0, 1.0, 0.0, 1.0] : nothing)
        end
        walk(policy, [1, 2], [0.5, 2.5], 1)
        if integer == 0 && policy.measure isa SDDP.Expectation
            dual = DualSDDP(policy)
            foreach(seed -> iterate_dual!(dual, seed), 1:3)
        end
        mktempdir() do folder
            SDDP.write_cuts_to_file(policy.graph, joinpath(folder, "cuts.json"))
            # pyfrndp's cuts come without their states.
            text = read(joinpath(folder, "cuts.json"), String)
            write(joinpath(folder, "cuts.json"), replace(text, "\"state\"" => "\"unused\""))
            return read_cuts!(policy, joinpath(folder, "cuts.json"))
        end
    end
    versions()
end
