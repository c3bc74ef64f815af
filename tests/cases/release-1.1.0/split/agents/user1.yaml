version: 1
name: user1
size: 1
cost: {type: quadratic, square: 0.0935, linear: -17.17}
set: {type: box, lower: 0.0, upper: 91.79}
shared:
  - name: balance
    terms: {user1: -1.0}
    equals: 0.0
