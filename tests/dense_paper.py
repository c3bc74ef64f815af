"""A plain dense reading of Wang and Hu's equations, which shares no code with the solver."""

import numpy as np


def random_problem(seed):
    """Vector agents of different sizes, with quadratics, l1 and boxes, owning 0 to 2 rows each."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, rng.integers(3, 5))
    inside = [rng.uniform(-1, 1, size) for size in sizes]
    agents = []
    for i, size in enumerate(sizes):
        root = rng.standard_normal((size, size))
        square = [1.5, rng.uniform(0.5, 2, size), root @ root.T + np.eye(size)][(i + seed) % 3]
        cost = {"type": "quadratic", "square": square, "linear": 3 * rng.standard_normal(size)}
        agent = {"name": f"a{i}", "size": int(size), "cost": cost}
        if rng.random() < 0.6:
            agent["penalty"] = {"type": "l1", "weight": rng.uniform(0.1, 1)}
        if rng.random() < 0.7:
            agent["set"] = {"type": "box", "lower": inside[i] - 0.4, "upper": inside[i] + 0.6}
        if rows := [1, 0, 2, 1][i]:
            ring = sorted({i, (i + 1) % len(sizes), (i - 1) % len(sizes)})
            blocks = {j: rng.standard_normal((rows, sizes[j])) for j in ring}
            rhs = sum(block @ inside[j] for j, block in blocks.items())
            terms = {f"a{j}": block for j, block in blocks.items()}
            agent["constraints"] = [{"terms": terms, "equals": rhs}]
        agents.append(agent)
    return {"agents": agents, "topology": {"type": "ring"}}


class Dense:
    """lambda is theta stacked on mu, and C lambda = -A'theta - mu."""

    def __init__(self, scenario):
        agents = scenario["agents"]
        sizes = [agent.get("size", 1) for agent in agents]
        ends = np.cumsum([0, *sizes])
        n = ends[-1]
        self.names = [agent["name"] for agent in agents]
        self.own = [slice(ends[i], ends[i + 1]) for i in range(len(agents))]
        self.hessian, self.linear, self.weight = np.zeros((n, n)), np.zeros(n), np.zeros(n)
        self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)
        rows, rhs, owners = [], [], []
        for i, (agent, own) in enumerate(zip(agents, self.own, strict=True)):
            square = np.asarray(agent["cost"]["square"])
            self.hessian[own, own] = 2 * (square if square.ndim == 2 else square * np.eye(sizes[i]))
            self.linear[own] = agent["cost"]["linear"]
            self.weight[own] = agent.get("penalty", {}).get("weight", 0)
            if "set" in agent:
                self.lower[own], self.upper[own] = agent["set"]["lower"], agent["set"]["upper"]
            for constraint in agent.get("constraints", []):
                b = np.atleast_1d(constraint["equals"])
                block = np.zeros((len(b), n))
                for name, term in constraint["terms"].items():
                    block[:, self.own[self.names.index(name)]] = term
                rows.append(block), rhs.append(b), owners.extend([i] * len(b))
        self.A, self.b = np.vstack(rows), np.concatenate(rhs)
        self.m = len(self.b)
        self.C = np.hstack([-self.A.T, -np.eye(n)])
        self.owner = np.concatenate([owners, np.repeat(range(len(agents)), sizes)])
        self.h = sum(
            np.linalg.norm(self.C[own], 2) ** 2 / np.linalg.eigvalsh(self.hessian[own, own])[0]
            for own in self.own
        )
        self.inverse = np.linalg.inv(self.hessian)

    def response(self, lam):
        return self.inverse @ (self.C @ lam - self.linear)

    def gradient(self, lam):
        return self.C.T @ self.response(lam) + np.r_[self.b, np.zeros(len(self.linear))]

    def smooth(self, lam):
        """P."""
        u = self.C @ lam - self.linear
        return u @ self.inverse @ u / 2 + self.b @ lam[: self.m]

    def psi(self, lam):
        """P + Q. The supremum in Q is at a bound or at 0; with no box, Q is 0 on its domain."""
        mu, boxed = lam[self.m :], np.isfinite(self.lower)
        assert (np.abs(mu) <= self.weight + 1e-9)[~boxed].all()
        lower, upper = self.lower[boxed], self.upper[boxed]
        corners = np.array([lower, upper, np.clip(0, lower, upper)])
        rest = (mu[boxed] * corners - self.weight[boxed] * np.abs(corners)).max(axis=0).sum()
        return self.smooth(lam) + rest

    def update(self, lam, gradient, c):
        new = lam - c * gradient
        varrho, c = new[self.m :], c[self.m :]
        shrunk = np.sign(varrho) * np.maximum(np.abs(varrho / c) - self.weight / c, 0)
        new[self.m :] = varrho - c * np.clip(shrunk, self.lower, self.upper)
        return new

    def iterates(self, count, steps, tau=lambda k: k):
        """lambda(0) .. lambda(count) by Algorithm 2; `steps` is one number, or one per agent."""
        c = np.broadcast_to(steps, len(self.own))[self.owner]
        history = [np.zeros(len(c))]
        for k in range(count):
            history.append(self.update(history[k], self.gradient(history[tau(k)]), c))
        return history

    def stacked(self, result):
        """A result's lambda, in this module's order."""
        parts = [result.agents[name][key] for key in ("theta", "mu") for name in self.names]
        return np.concatenate(parts)
