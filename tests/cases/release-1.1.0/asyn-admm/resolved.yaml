version: 1
name: market
agents:
  - name: uc1
    cost: {type: quadratic, square: 0.0031, linear: 8.71}
    set: {type: box, lower: 0, upper: 150}
  - name: uc2
    cost: {type: quadratic, square: 0.0074, linear: 3.53}
    set: {type: box, lower: 0, upper: 150}
  - name: user1
    cost: {type: quadratic, square: 0.0935, linear: -17.17}
    set: {type: box, lower: 0, upper: 91.79}
  - name: user2
    cost: {type: quadratic, square: 0.0417, linear: -12.28}
    set: {type: box, lower: 0, upper: 147.29}
  - name: user3
    cost: {type: quadratic, square: 0.1007, linear: -18.42}
    set: {type: box, lower: 0, upper: 91.41}
shared:
  - name: balance
    terms: {uc1: 1, uc2: 1, user1: -1, user2: -1, user3: -1}
    equals: 0
topology: {type: ring}
method: {name: asyn-admm}
delay:
  type: network
  latency: 1
  jitter: 0
  loss: 0.2
  cuts: []
  slow: {}
  seed: 0
stop: {tolerance: 1e-06, max_iterations: 30, rank_timeout_seconds: 600.0}
results: {private: false, reference: false, every: 1000}
checkpoint: {every_seconds: 60.0}
