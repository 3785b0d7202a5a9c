"""
A function that makes optimizers of the JuMP solver package of this name, such as "HiGHS" or
"Gurobi", with the solver's own `options`.

The package is loaded now, so use the result only from a later top-level call.
"""
function solver(name::AbstractString, options::AbstractDict = Dict{String,Any}())
    package = Base.require(Main, Symbol(name))
    settings = Dict{String,Any}(String(key) => value for (key, value) in options)
    return Base.invokelatest(name == "Gurobi" ? gurobi : configured, package, settings)
end

function configured(package::Module, settings::Dict{String,Any})
    function make()
        optimizer = package.Optimizer()
        for (key, value) in settings
            JuMP.MOI.set(optimizer, JuMP.MOI.RawOptimizerAttribute(key), value)
        end
        return optimizer
    end
    return make
end

"By default each stage would open its own environment, which prints a banner and takes a licence."
function gurobi(package::Module, settings::Dict{String,Any})
    environment = package.Env(merge(Dict{String,Any}("OutputFlag" => 0), settings))
    return () -> package.Optimizer(environment)
end

"SDDP.jl takes bounds and cuts from a MIP's incumbent, so they hold only with no gap."
function exact(optimizer, program::Program)
    if !has_integers(program)
        return optimizer
    end
    return JuMP.optimizer_with_attributes(optimizer, JuMP.MOI.RelativeGapTolerance() => 0.0)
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
