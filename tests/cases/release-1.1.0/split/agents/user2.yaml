version: 1
name: user2
size: 1
cost: {type: quadratic, square: 0.0417, linear: -12.28}
set: {type: box, lower: 0.0, upper: 147.29}
shared:
  - name: balance
    terms: {user2: -1.0}
    equals: 0.0
