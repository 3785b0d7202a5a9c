"""Small, ordinary models whose numbers are hard on a solver, or whose outcomes are rare."""

import pyfrndp as fr

# The optimum of `dam`, from its whole tree in well-scaled units.
DAM = -10_792.768


def dam(penalty=None, price=1.0, volume=1.0):
    """Sell water for five stages. It must end with 100 units, which it always can."""
    model = fr.Model()
    water = model.state("water", 120 * volume, upper=200 * volume)
    for t, worth in enumerate([30, 20, 50, 45, 33]):
        stage = model.stage()
        inflows = [volume * amount for amount in ([10, 30, 45, 60, 90] if t else [40])]
        inflow = stage.outcomes({"inflow": inflows})["inflow"]
        sold = stage.decision("sold", upper=110 * volume)
        stage.constrain(water.after <= water.before + inflow - sold)
        stage.cost(-price / volume * worth * sold)
    stage.constrain(water.after >= 100 * volume, penalty=penalty)
    return model


def depot(big=1e7):
    """A big-M of 1e7 lets 5e-7 of a depot pass for none."""
    model = fr.Model()
    capacity, first = model.state("capacity", 0), model.stage()
    opened, built = first.decision("open", upper=1, integer=True), first.decision("build")
    first.constrain(built <= big * opened)
    first.constrain(capacity.after == capacity.before + built)
    first.cost(1000 * opened + built + 10_000)
    second = model.stage()
    second.constrain(capacity.before >= second.outcomes({"need": [3, 5]})["need"], penalty=1000)
    return model


def billions():
    """HiGHS drops a MIP's coefficient of 1e-9, with only a warning status."""
    model = fr.Model()
    stage = model.stage()
    grant = stage.decision("grant", upper=1, integer=True)
    dollars, large = stage.decision("dollars", upper=5e9), stage.decision("billions")
    stage.constrain(large == 1e-9 * dollars)
    stage.constrain(large + grant >= 3, penalty=1000)
    stage.cost(10 * large + grant)
    return model


def savings(**settings):
    """Wealth has no stated bound, though every reachable state is bounded."""
    model = fr.Model(**settings)
    stocks, bonds = model.state("stocks", 0), model.state("bonds", 0)
    model.stage().constrain(stocks.after + bonds.after == 55)
    for last in False, False, True:
        stage = model.stage()
        growth = stage.outcomes({"on stocks": [1.25, 1.06], "on bonds": [1.14, 1.12]})
        wealth = growth["on stocks"] * stocks.before + growth["on bonds"] * bonds.before
        if last:
            over, under = stage.decision("over"), stage.decision("under")
            stage.constrain(wealth - over + under == 80)
            stage.cost(4 * under - over)
        else:
            stage.constrain(stocks.after + bonds.after == wealth)
    return model


def drought(chance):
    """A stage has no inflow with this chance. A hundred paths seldom meet the dear ones."""
    model = fr.Model()
    water = model.state("water", 70, upper=70)
    for t in range(6):
        stage, inflow = model.stage(), 60
        if t:
            inflow = stage.outcomes({"inflow": [0, 60, 70, 80]}, [chance, 0.3, 0.4 - chance, 0.3])[
                "inflow"
            ]
        hydro, gas = stage.decision("hydro", upper=60), stage.decision("gas", upper=20)
        lost = stage.decision("lost")
        stage.constrain(water.after <= water.before + inflow - hydro)
        stage.constrain(hydro + gas + lost >= 65)
        stage.cost(10 * gas + 1e4 * lost)
    return model


def pension():
    """No outcome is rare, but one path in 170 has so many poor years that it misses the goal."""
    model = fr.Model()
    fund = model.state("fund", 55)
    for _ in range(11):
        stage = model.stage()
        growth = stage.outcomes({"growth": [1.25, 0.95]})["growth"]
        stage.constrain(fund.after == growth * fund.before)
    stage.constrain(fund.after >= 52, penalty=3)
    stage.cost(-fund.after)
    return model
