# Wang and Hu's Example 5: three agents, each with its own reading of one global constraint
#
# The global constraint is x1 + x2 = 1 and 2 x1 + x3 = 2. The paper gives no costs; with x^2 for
# each agent the optimum is (5/6, 1/6, 1/3).
version: 1
agents:
  - name: agent1
    cost: {type: quadratic, square: 1}
    constraints:
      # Two rows at once. A term is then a list of rows, each as long as that agent's x.
      - terms: {agent1: [[-1], [1]], agent2: [[-1], [0]], agent3: [[0], [0.5]]}
        equals: [-1, 1]
  - name: agent2
    cost: {type: quadratic, square: 1}
    constraints:
      - {terms: {agent1: 2, agent2: 2}, equals: 2}
  - name: agent3
    cost: {type: quadratic, square: 1}
    constraints:
      - {terms: {agent1: -2, agent3: -1}, equals: -2}
# With no topology, the links are those that the constraints imply: agent1 to each of the others.
method: {name: dpg, step: paper}
