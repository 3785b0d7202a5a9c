"""
The optimizer of the JuMP solver package of this name, such as "HiGHS" or "Gurobi", with the
solver's own `options`. The package is loaded now, so use the result only from a later top-level
call.
"""
function solver(name::AbstractString, options::AbstractDict)
    package = name == "HiGHS" ? HiGHS : Base.require(Main, Symbol(name))
    settings = Dict{String,Any}(String(key) => value for (key, value) in options)
    return Base.invokelatest(name == "Gurobi" ? gurobi : configured, package, settings)
end

function configured(package::Module, settings::Dict{String,Any})
    return JuMP.optimizer_with_attributes(package.Optimizer, settings...)
end

"By default each stage would open its own environment, which prints a banner and takes a licence."
function gurobi(package::Module, settings::Dict{String,Any})
    environment = package.Env(merge(Dict{String,Any}("OutputFlag" => 0), settings))
    return () -> package.Optimizer(environment)
end

# Together these take several times as long as the rest of a small MIP does.
const SLOW_ON_SMALL_MIPS = (
    "mip_allow_restart",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)

"SDDP.jl takes bounds and cuts from a MIP's incumbent, so they hold only with no gap."
function exact(optimizer, program::Program)
    chosen = with_attributes(optimizer)
    if has_integers(program)
        push!(chosen.params, JuMP.MOI.RelativeGapTolerance() => 0.0)
        if chosen.optimizer_constructor === HiGHS.Optimizer && highs_version() >= v"1.11"
            off = (JuMP.MOI.RawOptimizerAttribute(name) => false for name in SLOW_ON_SMALL_MIPS)
            pushfirst!(chosen.params, off...)
        end
    end
    return chosen
end

function highs_version()
    major, minor = HiGHS.Highs_versionMajor(), HiGHS.Highs_versionMinor()
    return VersionNumber(major, minor, HiGHS.Highs_versionPatch())
end

with_attributes(optimizer) = JuMP.optimizer_with_attributes(optimizer)

function with_attributes(optimizer::JuMP.MOI.OptimizerWithAttributes)
    return JuMP.optimizer_with_attributes(optimizer.optimizer_constructor, optimizer.params...)
end

is_optimal(model::JuMP.Model) = JuMP.termination_status(model) == JuMP.MOI.OPTIMAL

"Solve once more from scratch, and return whether that found an optimum."
function retry!(model::JuMP.Model)
    JuMP.MOI.Utilities.reset_optimizer(model)
    JuMP.optimize!(model; ignore_optimize_hook = true)
    return is_optimal(model)
end

function report_failure(model::JuMP.Model, stage::Stage, noise, state)
    return error(
        "The solver reports $(JuMP.termination_status(model)) after a retry, in $(stage.name), " *
        "for the noise $(noise). The likely causes are numbers of very different sizes, or a " *
        "constraint that this state cannot meet. The incoming state was $(state).",
    )
end

"HiGHS takes every constraint as it stands, and is quicker without JuMP's bridges."
function attach!(model::JuMP.Model, optimizer::JuMP.MOI.OptimizerWithAttributes)
    add_bridges = optimizer.optimizer_constructor !== HiGHS.Optimizer
    JuMP.set_optimizer(model, optimizer; add_bridges)
    JuMP.set_silent(model)
    return model
end

new_model(optimizer) = attach!(JuMP.Model(), optimizer)

"Solve a model that is no node of SDDP.jl's, and return whether that found an optimum."
function solve!(model::JuMP.Model)
    JuMP.optimize!(model)
    return is_optimal(model) || retry!(model)
end
