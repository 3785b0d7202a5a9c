# The published problems and optima are those of the examples in SDDP.jl's documentation (Oscar
# Dowson and contributors), with gains written as negative costs.

import FRNDP
import HiGHS
import JuMP
import Random
import SDDP
using Test: @test, @test_throws, @testset

include("models.jl")

function trained(graph, risk = SDDP.Expectation(); iterations = 60)
    policy = FRNDP.Policy(graph; risk)
    FRNDP.train!(policy; iteration_limit = iterations)
    return policy
end

bound(arguments...; options...) = FRNDP.lower_bound(trained(arguments...; options...))

Random.seed!(1)

@testset "FRNDP" begin
    @testset "Published optima, with noise in sides, bounds, costs and coefficients" begin
        @test bound(reservoir()) ≈ 25_000 / 3
        @test bound(farmer()) ≈ -108_390
        @test bound(route_choice()) ≈ 2.85
        @test bound(production()) ≈ 62_500
    end

    @testset "Entropic risk" begin
        for (gamma, best) in [
            (0, 25_000 / 3),
            (1e-30, 25_000 / 3),
            (1e-3, 13_677.110816),
            (0.1, 14_986.703387),
            (1e30, 15_000),
        ]
            @test bound(reservoir(), FRNDP.EntropicRisk(gamma)) ≈ best rtol = 1e-6
        end
        for (gamma, best) in [(1, 2.9214198), (5, 3.3829708), (10, 3.6191852)]
            @test bound(route_choice(), FRNDP.EntropicRisk(gamma)) ≈ best rtol = 1e-7
        end
        # By itself, for a graph that maximises: the certain gain worth as much as 1 or 3.
        offset = SDDP.adjust_probability(
            FRNDP.EntropicRisk(2),
            (weights = zeros(2);),
            [0.5, 0.5],
            [1, 2],
            [1.0, 3.0],
            false,
        )
        @test weights' * [1, 3] + offset ≈ -log((exp(-2) + exp(-6)) / 2) / 2
    end

    @testset "ECRM" begin
        @test bound(reservoir(), FRNDP.ECRM(0, 0.5)) ≈ 25_000 / 3
        @test bound(reservoir(), FRNDP.ECRM(1, 0)) ≈ 25_000 / 3
        for (beta, alpha) in [([0.5, 0.5], 0.5), ([1, 1], 0.75), ([0.2, 0.9], 0.6), ([0, 1], 0.9)]
            best = reservoir_ecrm_optimum(beta, alpha)
            @test bound(reservoir(), FRNDP.ECRM(beta, alpha); iterations = 200) ≈ best rtol = 1e-6
        end
    end

    @testset "Lagrangian cuts close a gap that the relaxation's leave" begin
        @test bound(generation_expansion(); iterations = 30) ≈ 2_079_457.1108 rtol = 1e-8
        relaxed = FRNDP.Policy(generation_expansion())
        duality_handler = SDDP.ContinuousConicDuality()
        @test FRNDP.train!(relaxed; iteration_limit = 30, duality_handler) < 2_079_400
    end

    @testset "Dual SDDP" begin
        for (graph, risk, best) in [
            (farmer(), SDDP.Expectation(), -108_390),
            (reservoir(), SDDP.Expectation(), 25_000 / 3),
            (reservoir(), FRNDP.ECRM(0.5, 0.5), reservoir_ecrm_optimum([0.5, 0.5], 0.5)),
        ]
            lower, upper = FRNDP.train!(FRNDP.DualSDDP(FRNDP.Policy(graph; risk)); gap = 1e-7)
            @test lower[end] ≈ best rtol = 1e-6
            @test upper[end] ≈ best rtol = 1e-6
            @test maximum(lower) - 1e-6 <= best <= minimum(upper) + 1e-6
            @test issorted(upper; rev = true)
        end
    end

    @testset "A simulation has the stated variables and costs, under any risk" begin
        for risk in [SDDP.Expectation(), FRNDP.ECRM(0.5, 0.5)]
            for path in FRNDP.simulate(trained(reservoir(), risk), 5), (t, stage) in enumerate(path)
                values = stage.values
                @test stage.cost ≈ 50 * t * values["thermal"] atol = 1e-6
                @test values["volume_in"] ≈ (t == 1 ? 200 : path[t-1].values["volume_out"])
                @test values["inflow"] in (0, 50, 100)
                @test length(values) == 6
            end
        end
    end

    @testset "Bad input is refused" begin
        @test_throws "gamma is -1" FRNDP.EntropicRisk(-1)
        @test_throws "beta is 2" FRNDP.ECRM(2, 0.5)
        @test_throws "alpha is 1" FRNDP.ECRM(0.5, 1)
        @test_throws "give one number, or 2" FRNDP.Policy(reservoir(); risk = FRNDP.ECRM([1], 0.5))
        @test_throws "needs a linear program" FRNDP.DualSDDP(FRNDP.Policy(production()))
        cautious = FRNDP.Policy(farmer(); risk = FRNDP.EntropicRisk(1))
        @test_throws "under the mean or ECRM" FRNDP.DualSDDP(cautious)
        @test_throws "has cuts already" FRNDP.Policy(trained(farmer()).graph)

        build = (subproblem, _) -> JuMP.@variable(subproblem, x, SDDP.State, initial_value = 0)
        gains = SDDP.LinearPolicyGraph(build; stages = 2, sense = :Max, upper_bound = 0)
        @test_throws "maximises" FRNDP.Policy(gains)
        cycle = SDDP.PolicyGraph(build, SDDP.UnicyclicGraph(0.9); lower_bound = 0)
        @test_throws "in a line" FRNDP.Policy(cycle)
    end
end
