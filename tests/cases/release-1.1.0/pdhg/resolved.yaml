version: 1
name: bandwidth
agents:
  - name: backup
    cost: {type: log_utility, weight: 1}
  - name: video
    cost: {type: log_utility, weight: 4}
    set: {type: box, upper: 60}
  - name: voice
    cost: {type: log_utility, weight: 2}
    set: {type: box, upper: 5}
  - name: web
    cost: {type: log_utility, weight: 2}
shared:
  - name: west
    terms: {backup: 1, video: 1}
    at_most: 70
  - name: core
    terms: {backup: 1, video: 1, voice: 1, web: 1}
    at_most: 100
  - name: east
    terms: {backup: 1, web: 1}
    at_most: 50
method: {name: pdhg}
stop: {tolerance: 1e-06, max_iterations: 25, rank_timeout_seconds: 600.0}
results: {private: false, reference: false, every: 1000}
topology: {type: auto, edges: []}
delay: {type: none}
checkpoint: {every_seconds: 60.0}
