"""Published problems, written with the public builder.

The statements and optima are those of the examples in SDDP.jl's documentation (Oscar Dowson and
contributors), with gains written as negative costs.
"""

import numpy as np

import pyfrndp as fr

# (risk, single stage, optimum) of the toy case, from its whole tree, to a relative 1e-6.
TOY_OPTIMA = [
    ("mean", False, 44_734.54),
    ("mean", True, 44_831.45),
    ("entropic:1e-4", False, 48_185.62),
    ("entropic:1e-4", True, 48_271.09),
    ("entropic:3e-4", False, 53_279.46),
    ("ecrm:0.4:0.75", False, 48_215.86),
    ("ecrm:0.4:0.75", True, 48_243.42),
    ("ecrm:1:0.5", False, 51_098.35),
    ("ecrm:1:0.5", True, 51_123.55),
]


def two_stage_reservoir():
    model = fr.Model("two-stage reservoir")
    volume = model.state("volume", 0, upper=8)
    for inflows in ([6], [2, 10]):
        stage = model.stage()
        rain = stage.outcomes({"rain": inflows})["rain"]
        release, purchase = stage.decision("release"), stage.decision("purchase")
        stage.constrain(release + purchase >= 6)
        stage.constrain(volume.after <= volume.before - release + rain)
        stage.cost(5 * purchase)
    return model


def capacity_expansion(stages, penalty):
    model = fr.Model("capacity expansion")
    plants, blocks = range(4), range(3)
    price, fuel, hours = [16, 5, 32, 2], [25, 80, 6.5, 160], np.array([8760, 7000, 1500]) / 8760
    capacity = model.state("capacity", 0, over={"plant": plants})
    for number in range(stages):
        stage, load = model.stage(), [0, 0, 0]
        if number:
            table = {"base": [3919, 7086], "middle": [3410, 1918], "peak": [2986, 2165]}
            load = list(stage.outcomes(table, [0.9, 0.1]).values())
        output = stage.decision("output", over={"plant": plants, "block": blocks})
        short = stage.decision("short")
        for i in plants:
            stage.constrain(sum(output[i, j] for j in blocks) <= capacity.before[i])
            stage.cost(sum(fuel[i] * hours[j] * output[i, j] for j in blocks))
            if number < stages - 1:
                stage.constrain(capacity.after[i] >= capacity.before[i])
                stage.cost(price[i] * (capacity.after[i] - capacity.before[i]))
        for j in blocks:
            stage.constrain(sum(output[i, j] for i in plants) + short >= load[j])
        stage.cost(penalty * short)
    return model


def farmer():
    model = fr.Model("farmer")
    crops = {"crop": ["wheat", "corn", "beet"]}
    area = model.state("area", 0, over=crops, upper=500)
    sowing = model.stage("sowing")
    sowing.constrain(sum(area.after.values()) <= 500)
    sowing.cost(np.dot([150, 230, 260], list(area.after.values())))

    stage = model.stage("harvest")
    weather = stage.outcomes({"weather": [1.2, 1, 0.8]})["weather"]
    bought, surplus = stage.decision("bought", over=crops), stage.decision("surplus", over=crops)
    sold = stage.decision("sold", over=crops, upper={"wheat": np.inf, "corn": np.inf, "beet": 6000})
    for crop, harvest, need, buy, sell, dump in [
        ("wheat", 2.5, 200, 238, 170, 0),
        ("corn", 3, 240, 210, 150, 0),
        ("beet", 20, 0, 1000, 36, 10),
    ]:
        grown = weather * harvest * area.before[crop]
        stage.constrain(grown + bought[crop] - sold[crop] - surplus[crop] >= need)
        stage.cost(buy * bought[crop] - sell * sold[crop] - dump * surplus[crop])
    return model


def reservoir(quiet_start=False):
    """An empty first stage brings the first inflow under the risk measure too."""
    model = fr.Model("reservoir")
    volume = model.state("volume", 200, upper=200)
    if quiet_start:
        model.stage()
    for price in (50, 100, 150):
        stage = model.stage()
        inflow = stage.outcomes({"inflow": [0, 50, 100]})["inflow"]
        hydro, spill, thermal = (stage.decision(name) for name in ("hydro", "spill", "thermal"))
        stage.constrain(volume.after == volume.before - hydro - spill + inflow)
        stage.constrain(hydro + thermal == 150)
        stage.cost(price * thermal)
    return model


def integer_production():
    model = fr.Model("production")
    stock = model.state("stock", 0, upper=100, integer=True)
    for demands in ([100], [100, 300], [100, 300]):
        stage = model.stage()
        demand = stage.outcomes({"demand": demands})["demand"]
        made = stage.decision("made", upper=200, integer=True)
        overtime = stage.decision("overtime", integer=True)
        stage.constrain(stock.after == stock.before + made + overtime - demand)
        stage.cost(100 * made + 300 * overtime + 50 * stock.after)
    return model


def route_choice():
    model = fr.Model("route choice")
    on_a = model.state("on_a", 0, upper=1, integer=True)
    model.stage().cost(0 * on_a.after)
    second = model.stage()
    times = second.outcomes(
        {"a": [2, 2, 1.8, 1.8], "b": [2.2, 1.7, 2.2, 1.7]}, [0.01, 0.09, 0.09, 0.81]
    )
    second.cost(times["a"] * on_a.before + times["b"] * (1 - on_a.before))
    third = model.stage()
    third.cost(third.outcomes({"c": [2, 1]}, [0.1, 0.9])["c"])
    return model


def random_model(seed):
    """Noise in right-hand sides, costs and coefficients, with stages that keep the state too."""
    random, model = np.random.default_rng(seed), fr.Model()
    items = {"item": ["a", "b"]}
    stock = model.state("stock", 1, over=items, upper=10)
    for number in range(4):
        stage = model.stage()
        count = random.integers(1 + (number > 0), 4)
        table = {"need": random.uniform(0, 8, count), "luck": random.uniform(0.5, 1.5, count)}
        need, luck = stage.outcomes(table, random.dirichlet(np.full(count, 3))).values()
        price, kept = (luck if random.random() < 0.4 else 1 for _ in range(2))
        used = stage.decision("used", over=items)
        stage.constrain(
            used["a"] + 2 * used["b"] >= need, name="need", penalty=random.uniform(8, 30)
        )
        for item in "ab":
            stage.cost(random.uniform(-1, 3) * used[item])
            stage.constrain(used[item] <= stock.before[item])
            if number % 2 == 0 or seed % 2:
                bought = stage.decision(f"bought_{item}", upper=random.uniform(2, 6))
                left = 0.6 * kept * (stock.before[item] - used[item] / 2)
                stage.constrain(stock.after[item] == left + bought)
                stage.cost(random.uniform(1, 6) * price * bought)
    return model


def seat_sales():
    model = fr.Model("seat sales")
    seats = model.state("seats", 1, over={"seat": [0, 1]}, upper=1, integer=True)
    offers = [([1, 0, 1], [1, 0, 1]), ([1, 0, 0], [0, 0, 0]), ([0, 1, 1], [1, 0, 1])]
    for price, (first, second) in zip([3, 3, 6], offers, strict=True):
        stage = model.stage()
        wanted = stage.outcomes({"first": first, "second": second}).values()
        sold = stage.decision("sold", over={"seat": [0, 1]}, upper=1, integer=True)
        for seat, asked in enumerate(wanted):
            stage.constrain(seats.after[seat] == seats.before[seat] - sold[seat])
            stage.constrain(sold[seat] <= asked)
            stage.cost(-price * sold[seat])
    return model


DOUBLED_DEMANDS = [
    [5] * 8,
    [4, 3, 1, 3, 0, 9, 8, 17],
    [0, 9, 4, 2, 19, 19, 13, 7],
    [25, 11, 4, 14, 4, 6, 15, 12],
    [6, 7, 5, 3, 8, 4, 17, 13],
]


def generation_expansion():
    model = fr.Model("generation expansion")
    built = model.state("built", 0, over={"unit": range(5)}, upper=1, integer=True)
    for year, values in enumerate(DOUBLED_DEMANDS):
        stage = model.stage()
        demand = stage.outcomes({"demand": np.array(values) / 2})["demand"]
        output, short = stage.decision("output"), stage.decision("short")
        for unit in range(5):
            stage.constrain(built.after[unit] >= built.before[unit])
            if unit:
                stage.constrain(built.after[unit - 1] <= built.after[unit])
        stage.constrain(output <= sum(built.after.values()))
        stage.constrain(short >= demand - output)
        added = sum(built.after.values()) - sum(built.before.values())
        stage.cost(0.99**year * (1e4 * added + 4 * output) + 5e5 * short)
    return model


def random_binary_model(seed):
    """Depots that open and close, and whole trucks, so that the relaxation is weak."""
    random, model = np.random.default_rng(seed), fr.Model()
    depots = model.state("open", 0, over={"depot": range(3)}, upper=1, integer=True)
    for number in range(3):
        stage = model.stage()
        count = 1 + 2 * (number > 0)
        table = {"load": random.uniform(0, 9, count), "rate": random.uniform(1, 3, count)}
        load, rate = stage.outcomes(table).values()
        trucks = stage.decision("trucks", upper=9, integer=True)
        stage.constrain(
            2.3 * trucks + random.uniform(1, 4, 3) @ np.array(list(depots.before.values())) >= load
        )
        stage.cost((rate if seed % 2 else 2) * trucks)
        for depot in range(3):
            opened = stage.decision(f"opened_{depot}")
            stage.constrain(opened >= depots.after[depot] - depots.before[depot])
            stage.cost(random.uniform(0, 3) * opened + random.uniform(0, 1) * depots.after[depot])
    return model


def random_fleet_model(seed, most=1):
    """Whole vehicles, up to `most` of each kind, for a continuous demand level that drifts."""
    random, model = np.random.default_rng(seed), fr.Model()
    owned = model.state("owned", 0, over={"kind": range(2)}, upper=most, integer=True)
    level = model.state("level", 4.2, lower=-100, upper=100)
    for number in range(3):
        stage = model.stage()
        table = {
            "shock": random.uniform(-3, 3, 2 if number else 1),
            "kept": [0.9, 1.2][: number + 1],
        }
        shock, kept = stage.outcomes(table).values()
        stage.constrain(level.after == (kept if seed % 2 else 1) * level.before + shock)
        hired = stage.decision("hired", upper=20, integer=True)
        seats = random.uniform(1, 3, 2) @ np.array(list(owned.before.values()))
        stage.constrain(3.1 * hired + seats >= level.after)
        stage.cost(4 * hired)
        for kind in range(2):
            bought = stage.decision(f"bought_{kind}")
            stage.constrain(bought >= owned.after[kind] - owned.before[kind])
            stage.cost(random.uniform(0, 2) * bought + random.uniform(0, 1) * owned.after[kind])
    return model


def trucks_after_storage():
    """A continuous state, whose cost-to-go falls in steps. The optimum is 0.45 * 3.5."""
    model = fr.Model()
    size = model.state("size", 0, upper=4)
    model.stage().cost(0.45 * size.after)
    stage = model.stage()
    trucks = stage.decision("trucks", integer=True)
    stage.constrain(2 * trucks >= stage.outcomes({"load": [2.5, 3.5]})["load"] - size.before)
    stage.cost(trucks)
    return model


def random_awkward_model(seed):
    """Integers with gains, penalties, odd units, and states that are unbounded or left alone."""
    random, model = np.random.default_rng(seed), fr.Model()
    money, size = random.choice([1e-4, 1, 1e5], 2)
    most = random.choice([0, 1, 4, np.inf])
    vans = model.state("vans", 0, upper=most, integer=True)
    fuel = model.state("fuel", size, upper=size * random.choice([1, 6, np.inf]))
    for number in range(random.integers(1, 4)):
        stage, count = model.stage(), random.integers(1, 4)
        table = {"load": random.choice([0, 1, 2.5, 4.2, 7], count)}
        load = stage.outcomes(table, random.dirichlet(np.full(count, 3)))["load"]
        trips = stage.decision("trips", upper=6, integer=True)
        burnt = stage.decision("burnt", upper=4 * size)
        penalty = money * random.choice([3, 1000])
        stage.constrain(1.7 * trips + vans.before + burnt / size >= load, penalty=penalty)
        stage.constrain(burnt <= fuel.before)
        stage.cost(money * (random.uniform(1, 4) * trips - random.choice([0, 2]) * load))
        if number != 1 or seed % 2:
            bought = stage.decision("bought", upper=3 * size)
            stage.constrain(fuel.after == fuel.before - burnt + bought)
            stage.cost(money * random.uniform(0, 2) * (vans.after + bought / size))
    return model
