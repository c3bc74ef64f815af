version: 1
name: day
grid:
  case: "SHIPPED/sunny6.m"
  agents: area
  periods:
    hours: 1
    load: [0.62, 0.58, 0.56, 0.55, 0.57, 0.63, 0.74, 0.85, 0.9, 0.92, 0.93, 0.93, 0.92, 0.9, 0.89, 0.91, 0.98, 1.08, 1.15, 1.13, 1.04, 0.92, 0.79, 0.68]
    available: {"5": [0, 0, 0, 0, 0, 0, 8, 30, 65, 100, 130, 148, 150, 140, 115, 80, 42, 12, 0, 0, 0, 0, 0, 0]}
    ramp: 0.25
    storage:
      - {bus: 6, mw: 40, mwh: 160, efficiency: 0.92, start: 0.25}
method: {name: newton}
stop: {tolerance: 1e-06, max_iterations: 4, rank_timeout_seconds: 600.0}
results: {private: false, reference: false, every: 1000}
topology: {type: auto, edges: []}
delay: {type: none}
checkpoint: {every_seconds: 60.0}
