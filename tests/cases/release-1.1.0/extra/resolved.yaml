version: 1
name: consensus-ring
agents:
  - name: sensor1
    cost: {type: least_squares, matrix: 1, target: [2.5, 1.5]}
  - name: sensor2
    cost: {type: least_squares, matrix: 1, target: [3.5, 2.5]}
  - name: sensor3
    cost: {type: least_squares, matrix: 1, target: [1, 2]}
  - name: sensor4
    cost: {type: least_squares, matrix: 1, target: [4, 1]}
  - name: sensor5
    cost: {type: least_squares, matrix: 1, target: [3, 4]}
  - name: sensor6
    cost: {type: least_squares, matrix: 1, target: [4, 1]}
consensus: true
topology: {type: ring}
method: {name: extra}
stop: {tolerance: 1e-06, max_iterations: 10, rank_timeout_seconds: 600.0}
results: {private: false, reference: false, every: 1000}
delay: {type: none}
checkpoint: {every_seconds: 60.0}
