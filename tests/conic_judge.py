"""Random problems whose agents have sets of cones, and their central solution by cvxpy."""

import cvxpy as cp
import numpy as np

KINDS = ("second_order", "exponential", "power")


def inside(kind, rng, detail):
    """A point inside a cone, and one inside its dual."""
    if kind == "second_order":
        tails = rng.standard_normal((2, detail - 1))
        return [np.append(np.linalg.norm(u) + rng.uniform(0.1, 1), u) for u in tails]
    if kind == "semidefinite":
        second, first = np.tril_indices(detail)
        roots = rng.standard_normal((2, detail, detail))
        scale = np.where(first == second, 1, np.sqrt(2))
        return [(r @ r.T + np.eye(detail) / 10)[first, second] * scale for r in roots]
    a, b, c, d = rng.uniform(0.3, 2, 4)
    if kind == "exponential":
        x, v = rng.standard_normal(2)
        return np.array([x * a, a, a * np.exp(x) + b]), np.array([-c, v * c, c * np.exp(-v) + d])
    z, w = rng.uniform(-0.9, 0.9, 2)
    means = a**detail * b ** (1 - detail), c**detail * d ** (1 - detail)
    return np.array([a, b, z * means[0]]), np.array([c, d, w * means[1]])


def random_agent(rng, name, kinds):
    """An agent, and a point inside its set. Its cost is bounded below there."""
    size = int(rng.integers(2, 6))
    details = {
        "second_order": rng.choice([1, 2, 3, 4, 9], rng.integers(1, 3)).tolist(),
        "semidefinite": rng.integers(1, 4, rng.integers(1, 3)).tolist(),
        "exponential": [None] * int(rng.integers(1, 4)),
        "power": rng.choice([0.05, 0.3, 0.5, 0.9], rng.integers(1, 3)).tolist(),
    }
    chosen = rng.choice(kinds, 2)
    details = {kind: each for kind, each in details.items() if kind in chosen}
    zero, nonnegative = int(rng.integers(2)), int(rng.integers(3))
    pairs = [(np.zeros(zero), rng.standard_normal(zero)), rng.uniform(0.1, 1, (2, nonnegative))]
    pairs += [inside(kind, rng, detail) for kind, each in details.items() for detail in each]
    slack, dual = (np.concatenate(side) for side in zip(*pairs, strict=True))
    matrix = rng.standard_normal((len(slack), size)) * (rng.random((len(slack), size)) < 0.7)
    point = rng.standard_normal(size)
    cones = {k: len(each) if k == "exponential" else each for k, each in details.items()}
    cones |= {"type": "cones", "matrix": matrix, "offset": slack - matrix @ point}
    cones |= {"zero": zero, "nonnegative": nonnegative}
    if rng.random() < 0.3:
        cones |= {"lower": point - rng.choice([0, 1, np.inf], size), "upper": point + 2}
    square = rng.choice([0.0, 0.0, 1.0]) * rng.random(size)
    cost = {"type": "quadratic", "square": square, "linear": matrix.T @ dual}
    return {"name": name, "size": size, "cost": cost, "set": cones}, point


def random_problem(seed, kinds=KINDS, count=3):
    rng = np.random.default_rng(seed)
    agents, points = zip(*(random_agent(rng, f"a{i}", kinds) for i in range(count)), strict=True)
    shared = []
    for name, side, room in (("balance", "equals", 0.0), ("cap", "at_most", 0.1)):
        terms = {agent["name"]: rng.standard_normal((1, agent["size"])) for agent in agents}
        total = sum(term @ x for term, x in zip(terms.values(), points, strict=True))
        shared.append({"name": name, "terms": terms, side: total + room})
    return {"agents": list(agents), "shared": shared}


def in_cones(cones, x):
    rows, at = cones["matrix"] @ x + cones.get("offset", 0), 0

    def take(count):
        nonlocal at
        return rows[at : (at := at + count)]

    found = [take(n) == 0 for n in [cones.get("zero")] if n]
    found += [take(n) >= 0 for n in [cones.get("nonnegative")] if n]
    for n in cones.get("second_order", ()):
        found.append(take(1) >= (cp.norm(take(n - 1)) if n > 1 else 0))
    for n in cones.get("semidefinite", ()):
        matrix, (second, first) = cp.Variable((n, n), PSD=True), np.tril_indices(n)
        scale = np.where(first == second, 1, np.sqrt(2))
        found.append(cp.multiply(scale, matrix[first, second]) == take(len(first)))
    found += [cp.ExpCone(take(1), take(1), take(1)) for _ in range(cones.get("exponential", 0))]
    found += [cp.PowCone3D(take(1), take(1), take(1), [a]) for a in cones.get("power", ())]
    for key, sign in (("lower", 1), ("upper", -1)):
        side = np.broadcast_to(cones.get(key, np.inf), x.shape)
        if (closed := np.flatnonzero(np.isfinite(side))).size:
            found.append(sign * (x[closed] - side[closed]) >= 0)
    return found


def central(scenario):
    """The solved cvxpy problem, and the prices."""
    x = {agent["name"]: cp.Variable(agent["size"]) for agent in scenario["agents"]}
    cost, own, shared = 0, [], {}
    for agent in scenario["agents"]:
        mine, terms = x[agent["name"]], agent["cost"]
        cost += terms["linear"] @ mine
        if np.any(terms.get("square", 0)):
            cost += terms["square"] @ cp.square(mine)
        own += in_cones(agent["set"], mine)
    for row in scenario["shared"]:
        total = sum(term @ x[name] for name, term in row["terms"].items())
        shared[row["name"]] = total == row["equals"] if "equals" in row else total <= row["at_most"]
    problem = cp.Problem(cp.Minimize(cost), [*own, *shared.values()])
    problem.solve(solver="CLARABEL")
    solved = problem.status == "optimal"
    return problem, {name: -row.dual_value for name, row in shared.items() if solved}


def moved_problem(seed, kinds=KINDS):
    """With costs or right-hand sides moved at random, which gives all three outcomes."""
    rng, scenario = np.random.default_rng(seed), random_problem(seed, kinds)
    for agent in scenario["agents"]:
        if seed % 3 == 0:
            agent["cost"]["linear"] += 3 * rng.standard_normal(agent["size"])
        elif seed % 3 == 1:
            agent["set"] |= {"lower": -3.0, "upper": 3.0}
        elif rng.random() < 0.5:
            agent["set"]["offset"] += 2 * rng.standard_normal(len(agent["set"]["offset"]))
    scenario["shared"][0]["equals"] += 20 * (seed % 3 == 1) * rng.standard_normal()
    return scenario
