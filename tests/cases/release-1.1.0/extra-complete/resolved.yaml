version: 1
name: extra-complete
agents:
  - name: a0
    cost: {type: quadratic, square: 1, linear: 3}
  - name: a1
    cost: {type: quadratic, square: 2, linear: 2}
  - name: a2
    cost: {type: quadratic, square: 3, linear: -1}
  - name: a3
    cost: {type: quadratic, square: 4, linear: -6}
consensus: true
topology: {type: complete}
method: {name: extra}
stop: {tolerance: 1e-06, max_iterations: 4, rank_timeout_seconds: 600.0}
results: {private: false, reference: false, every: 1000}
delay: {type: none}
checkpoint: {every_seconds: 60.0}
