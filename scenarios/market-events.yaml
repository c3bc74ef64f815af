# The paper's market loses a supplier, and later gains another
#
# uc3 starts absent, because its first event is to join. Everyone else keeps their iterates.
version: 1
agents:
  - name: uc1
    cost: {type: quadratic, square: 0.0031, linear: 8.71}
    set: {type: box, lower: 0, upper: 150}
  - name: uc2
    cost: {type: quadratic, square: 0.0074, linear: 3.53}
    set: {type: box, lower: 0, upper: 150}
  - name: uc3
    cost: {type: quadratic, square: 0.005, linear: 5.0}
    set: {type: box, lower: 0, upper: 200}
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
    terms: {uc1: 1, uc2: 1, uc3: 1, user1: -1, user2: -1, user3: -1}
    equals: 0
events:
  - {at: 200, leave: uc2}
  - {at: 400, join: uc3}
results: {reference: true}   # the error is against each stretch's own optimum
