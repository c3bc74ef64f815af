# Electric vehicles charging over 24 hours under a feeder limit
#
# Each x is one vehicle's charging power in kW, hour by hour from noon. Everyone prefers the cheap
# night hours, which the feeder cannot serve at once; its price shows where it binds.
version: 1
agents:
  - name: van
    cost: &tariff   # the tariff in $/kWh, and battery wear; *tariff repeats it below
      type: quadratic
      square: 0.002
      linear: [0.22, 0.22, 0.22, 0.22, 0.22, 0.32, 0.32, 0.32, 0.32, 0.2, 0.16, 0.12,
               0.1, 0.09, 0.08, 0.08, 0.1, 0.14, 0.2, 0.26, 0.26, 0.22, 0.22, 0.22]
    set:
      type: budget   # a box whose entries add up to the total, here the kWh needed
      total: 55
      lower: 0
      upper: [0, 0, 0, 0, 0, 0, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 0, 0, 0, 0, 0, 0]
  - name: taxi
    cost: *tariff
    set:
      type: budget
      total: 60
      lower: 0
      upper: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 22, 22, 22, 22, 22, 22, 0, 0, 0, 0, 0, 0, 0]
  - name: commuter
    cost: *tariff
    set:
      type: budget
      total: 32
      lower: 0
      upper: [0, 0, 0, 0, 0, 0, 0, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 0, 0, 0, 0, 0]
  - name: hatchback
    cost: *tariff
    set:
      type: budget
      total: 20
      lower: 0
      upper: [0, 0, 0, 0, 0, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 7, 0, 0, 0, 0]
  - name: estate
    cost: *tariff
    set:
      type: budget
      total: 42
      lower: 0
      upper: [0, 0, 0, 0, 0, 0, 0, 0, 0, 11, 11, 11, 11, 11, 11, 11, 11, 11, 11, 0, 0, 0, 0, 0]
  - name: courier
    cost: *tariff
    set:
      type: budget
      total: 38
      lower: 0
      upper: [0, 0, 0, 0, 0, 0, 0, 0, 11, 11, 11, 11, 11, 11, 11, 11, 0, 0, 0, 0, 0, 0, 0, 0]
shared:
  - name: feeder
    # A number is that multiple of the identity, so this is 24 rows: one for each hour.
    terms: {van: 1, taxi: 1, commuter: 1, hatchback: 1, estate: 1, courier: 1}
    at_most: 32
