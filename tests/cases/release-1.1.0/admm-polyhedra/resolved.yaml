version: 1
name: s
agents:
  - name: a
    size: 3
    cost: {type: quadratic, square: 1, linear: [-4, -2, 1]}
    set:
      type: polyhedron
      matrix:
        - [1, -1, 0]
        - [0, 1, -1]
      at_most: 0.5
  - name: b
    size: 3
    cost: {type: quadratic, square: 2, linear: [1, -6, -3]}
    set:
      type: polyhedron
      matrix:
        - [1, 1, 0]
        - [0, 1, 1]
      at_most: 1
shared:
  - name: total
    terms: {a: [1, 2, 1], b: [1, 1, 3]}
    at_most: 2
method: {name: admm, acceleration: true}
stop: {tolerance: 1e-06, max_iterations: 6, rank_timeout_seconds: 600.0}
topology: {type: auto, edges: []}
delay: {type: none}
checkpoint: {every_seconds: 60.0}
results: {private: false, reference: false}
