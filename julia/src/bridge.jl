# What pyfrndp calls, through juliacall. Arguments are dictionaries, lists and flat arrays that may
# belong to Python, so each is copied once. Indices count from 1.

# What is compiled for Julia's own types must serve Python's too.
@nospecialize

floats(values) = Vector{Float64}(values)

integers(values) = Vector{Int}(values)

"Cut a flat vector into `count` pieces of one length, which may be 0."
function pieces(values::Vector{Float64}, count::Int)
    width = div(length(values), max(count, 1))
    return Vector{Float64}[values[((k-1)*width+1):(k*width)] for k in 1:count]
end

function read_stage(data)
    probabilities, lower = floats(data["probabilities"]), floats(data["lower"])
    places = (integers(data[key]) for key in ("rows", "columns", "components"))
    return Stage(
        String(data["name"]),
        fill("", length(lower)),
        lower,
        floats(data["upper"]),
        integers(data["integer"]) .!= 0,
        floats(data["row_lower"]),
        floats(data["row_upper"]),
        Entry.(places..., floats(data["values"])),
        integers(data["outgoing"]),
        pieces(floats(data["outcomes"]), length(probabilities)),
        probabilities,
        Float64(data["floor"]),
        floats(data["above"]),
        floats(data["below"]),
    )
end

function read_risk(data)
    kind = data["kind"]
    if kind == "entropic"
        return EntropicRisk(Float64(data["gamma"]))
    elseif kind == "ecrm"
        return ECRM(floats(data["betas"]), Float64(data["alpha"]))
    end
    return Dict("mean" => SDDP.Expectation(), "worst" => SDDP.WorstCase())[kind]
end

"A policy, from dictionaries that describe a program and a risk."
function start(program, risk, optimizer)
    stages = Stage[]
    for stage in program["stages"]
        push!(stages, read_stage(stage))
    end
    stated = Program(floats(program["initial_state"]), floats(program["floors"]), stages)
    return Policy(stated; risk = read_risk(risk), optimizer)
end

"Add the cuts of an SDDP.jl cut file. All of them stay in the subproblems."
function read_cuts!(policy::Policy, path::String)
    # SDDP.jl can't read cuts on no states, which are constants and so change no decision.
    if !isempty(policy.program.initial_state)
        SDDP.read_cuts_from_file(policy.graph, path; cut_selection = false)
    end
    return nothing
end

"""
One iteration of SDDP.jl, as one flat vector: the lower bound, and then a cut after each stage but
the last. A cut is its height at its state, its slopes, and that state.

For each of those stages, `trial` has a state to use in place of the forward pass's, and `boxes` has
lower and then upper bounds on the leading states. Either may be `nothing`. Cuts are Lagrangian if
there are `boxes`, and else the relaxation's.
"""
function iterate!(policy::Policy, seed::Int, trial, boxes)
    count, cuts = length(policy.program.stages) - 1, Float64[]
    states = trial === nothing ? Vector{Float64}[] : pieces(floats(trial), count)
    function choose_states(pass)
        pass.sampled_states[eachindex(states)] = map(state_dictionary, states)
        return round_states!(pass, policy.program)
    end
    function record(iteration)
        for t in 1:count, cut in iteration.cuts[t]
            append!(cuts, cut.theta, state_vector(cut.pi), state_vector(cut.x))
        end
        return nothing
    end

    Random.seed!(seed)
    bound = train!(
        policy;
        iteration_limit = 1,
        duality_handler = boxes === nothing ? SDDP.ContinuousConicDuality() :
                          lagrangian_within(policy.program, pieces(floats(boxes), 2 * count)),
        forward_pass_callback = choose_states,
        post_iteration_callback = record,
    )
    return vcat(bound, cuts)
end

function lagrangian_within(program::Program, sides::Vector{Vector{Float64}})
    handler = LagrangianCuts(program)
    for (domains, lower, upper) in zip(handler.domains[2:end], sides[1:2:end], sides[2:2:end])
        for i in eachindex(lower)
            domains[i] = (lower[i], upper[i], domains[i][3])
        end
    end
    return handler
end

"One iteration of Dual SDDP: its upper bound or `Inf`, and its unchecked value."
function iterate_dual!(dual::DualSDDP, seed::Int)
    Random.seed!(seed)
    return collect(step!(dual))
end

"""
Follow the policy along `count` given paths. `noises` has a flat vector for each of the first
stages, with one path's noise after another's. The result has their columns' values, by stage and
then path.
"""
function walk(policy::Policy, noises, count::Int)
    by_stage = Vector{Vector{Float64}}[]
    for noise in noises
        push!(by_stage, pieces(floats(noise), count))
    end
    paths = Vector{Tuple{Int,Vector{Float64}}}[
        [(t, by_stage[t][path]) for t in eachindex(by_stage)] for path in 1:count
    ]
    runs = follow(policy, count, SDDP.Historical(paths))
    return Float64[value for t in eachindex(by_stage) for run in runs for value in run[t]]
end

"The versions that run, in words."
function versions()
    packages = ("$(nameof(p)).jl $(pkgversion(p))" for p in (SDDP, JuMP, HiGHS))
    return "Julia $(VERSION), $(join(packages, ", ")) on HiGHS $(highs_version())"
end

@specialize
