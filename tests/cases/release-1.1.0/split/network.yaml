version: 1
name: market
topology: {type: ring}
method: {name: auto}
delay: {type: none}
stop: {tolerance: 1e-06, max_iterations: 1000000, rank_timeout_seconds: 600.0}
checkpoint: {every_seconds: 60.0}
results: {private: false, reference: false}
agents:
  - {name: uc1, size: 1, file: agents/uc1.yaml}
  - {name: uc2, size: 1, file: agents/uc2.yaml}
  - {name: user1, size: 1, file: agents/user1.yaml}
  - {name: user2, size: 1, file: agents/user2.yaml}
  - {name: user3, size: 1, file: agents/user3.yaml}
shared:
  - {name: balance, members: [uc1, uc2, user1, user2, user3], rows: 1}
