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
    given = program["arcs"]
    arcs = Arc.(integers(given["from"]), integers(given["to"]), floats(given["chances"]))
    stated = Program(floats(program["initial_state"]), floats(program["floors"]), stages, arcs)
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
One iteration of SDDP.jl, as one flat vector: the lower bound, and then its cuts. A cut is the stage
that it follows, its height at its state, its slopes, and that state.

`trial` is a path to use in place of the forward pass: each stage, and then the state that it leaves.
For each stage but the last of a line, `boxes` has lower and then upper bounds on the leading states.
Either may be `nothing`. Cuts are Lagrangian if there are `boxes`, and else the relaxation's.
"""
function iterate!(policy::Policy, seed::Int, trial, boxes)
    count, cuts = length(policy.program.stages) - 1, Float64[]
    given = trial === nothing ? Float64[] : floats(trial)
    rows = pieces(given, div(length(given), 1 + length(policy.program.initial_state)))
    path = Tuple{Int,Int}[(Int(row[1]), 1) for row in rows]
    function choose_states(pass)
        for (k, row) in enumerate(rows)
            pass.sampled_states[k] = state_dictionary(row[2:end])
        end
        return round_states!(pass, policy.program)
    end
    function record(iteration)
        for t in eachindex(policy.program.stages), cut in iteration.cuts[t]
            append!(cuts, t, cut.theta, state_vector(cut.pi), state_vector(cut.x))
        end
        return nothing
    end

    Random.seed!(seed)
    bound = train!(
        policy;
        iteration_limit = 1,
        sampling_scheme = isempty(path) ? SDDP.InSampleMonteCarlo() : SDDP.Historical(path),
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
Follow the policy along `count` given paths. `stages` has one path's after another's, and `noises`
the noise of each of those in turn. The result has their columns' values, in the same order.
"""
function walk(policy::Policy, stages, noises, count::Int)
    given, used = floats(noises), 0
    visits = Tuple{Int,Vector{Float64}}[]
    for t in integers(stages)
        width = length(policy.program.stages[t].outcomes[1])
        push!(visits, (t, given[(used+1):(used+width)]))
        used += width
    end
    each = div(length(visits), count)
    paths = Vector{Tuple{Int,Vector{Float64}}}[visits[((k-1)*each+1):(k*each)] for k in 1:count]
    runs = follow(policy, count, SDDP.Historical(paths))
    return Float64[value for run in runs for columns in run for value in columns]
end

"The versions that run, in words."
function versions()
    packages = ("$(nameof(p)).jl $(pkgversion(p))" for p in (SDDP, JuMP, HiGHS))
    return "Julia $(VERSION), $(join(packages, ", ")) on HiGHS $(highs_version())"
end

@specialize
