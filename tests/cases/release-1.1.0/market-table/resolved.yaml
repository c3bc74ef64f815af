version: 1
name: market-table
market: {table: "SHIPPED/bids.csv", demand: 120}
stop: {tolerance: 1e-06, max_iterations: 5, rank_timeout_seconds: 600.0}
results: {private: false, reference: false, every: 1000}
topology: {type: auto, edges: []}
method: {name: auto}
delay: {type: none}
checkpoint: {every_seconds: 60.0}
