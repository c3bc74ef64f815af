# Wang and Hu's Simulation 1: a five-agent electricity market, by Algorithm 1
#
# Two utility companies supply three users. Each agent owns its own multiple of the balance
# "supply = consumption": the paper's T = 1, 2, -1, 1, -1. The optimum is
# x = (0, 150, 48.535, 50.193, 51.272), at a cost of -1108.115.
version: 1
agents:
  - name: uc1
    cost: {type: quadratic, square: 0.0031, linear: 8.71}   # square x^2 + linear x
    set: {type: box, lower: 0, upper: 150}
    constraints:   # the rows that this agent owns; they may name its neighbours
      - {terms: {uc1: 1, uc2: 1, user1: -1, user2: -1, user3: -1}, equals: 0}
  - name: uc2
    cost: {type: quadratic, square: 0.0074, linear: 3.53}
    set: {type: box, lower: 0, upper: 150}
    constraints:
      - {terms: {uc1: 2, uc2: 2, user1: -2, user2: -2, user3: -2}, equals: 0}
  # A user's cost is minus its utility, so its linear term is negative.
  - name: user1
    cost: {type: quadratic, square: 0.0935, linear: -17.17}
    set: {type: box, lower: 0, upper: 91.79}
    constraints:
      - {terms: {uc1: -1, uc2: -1, user1: 1, user2: 1, user3: 1}, equals: 0}
  - name: user2
    cost: {type: quadratic, square: 0.0417, linear: -12.28}
    set: {type: box, lower: 0, upper: 147.29}
    constraints:
      - {terms: {uc1: 1, uc2: 1, user1: -1, user2: -1, user3: -1}, equals: 0}
  - name: user3
    cost: {type: quadratic, square: 0.1007, linear: -18.42}
    set: {type: box, lower: 0, upper: 91.41}
    constraints:
      - {terms: {uc1: -1, uc2: -1, user1: 1, user2: 1, user3: 1}, equals: 0}
topology: {type: complete}   # every constraint names everyone, so everyone must be linked
method: {name: dpg, step: paper}   # the step 1/h. Compare: --set method.name=auto
