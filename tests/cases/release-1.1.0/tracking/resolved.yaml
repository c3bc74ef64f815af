version: 1
name: learning
learning: {table: "SHIPPED/pumps.csv", target: state, agents: plant, loss: logistic, ridge: 0.5}
method: {name: tracking}
stop: {tolerance: 1e-06, max_iterations: 10, rank_timeout_seconds: 600.0}
results: {private: false, reference: false, every: 1000}
topology: {type: auto, edges: []}
delay: {type: none}
checkpoint: {every_seconds: 60.0}
