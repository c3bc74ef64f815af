# Consensus on a ring: six sensors agree on one position
#
# Each sensor's cost is the squared distance to its own reading, so they agree on the mean, (3, 2).
version: 1
agents:
  - name: sensor1
    cost: {type: least_squares, matrix: 1, target: [2.5, 1.5]}
    size: 2
    constraints:   # a number is that multiple of the identity, so this is two rows
      - {terms: {sensor1: 1, sensor2: -1}, equals: 0}
  - name: sensor2
    cost: {type: least_squares, matrix: 1, target: [3.5, 2.5]}
    size: 2
    constraints:
      - {terms: {sensor2: 1, sensor3: -1}, equals: 0}
  - name: sensor3
    cost: {type: least_squares, matrix: 1, target: [1, 2]}
    size: 2
    constraints:
      - {terms: {sensor3: 1, sensor4: -1}, equals: 0}
  - name: sensor4
    cost: {type: least_squares, matrix: 1, target: [4, 1]}
    size: 2
    constraints:
      - {terms: {sensor4: 1, sensor5: -1}, equals: 0}
  - name: sensor5
    cost: {type: least_squares, matrix: 1, target: [3, 4]}
    size: 2
    constraints:
      - {terms: {sensor5: 1, sensor6: -1}, equals: 0}
  - name: sensor6
    cost: {type: least_squares, matrix: 1, target: [4, 1]}
    size: 2
    constraints:
      - {terms: {sensor6: 1, sensor1: -1}, equals: 0}
topology: {type: ring}   # in the agents' order, and back to the first
