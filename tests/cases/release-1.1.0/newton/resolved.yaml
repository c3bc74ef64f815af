version: 1
name: grid
grid: {case: "SHIPPED/valley6.m", model: dcopf, agents: 2}
method: {name: newton}
stop: {tolerance: 1e-06, max_iterations: 3, rank_timeout_seconds: 600.0}
results: {private: false, reference: false, every: 1000}
topology: {type: auto, edges: []}
delay: {type: none}
checkpoint: {every_seconds: 60.0}
