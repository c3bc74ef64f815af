version: 1
name: user3
size: 1
cost: {type: quadratic, square: 0.1007, linear: -18.42}
set: {type: box, lower: 0.0, upper: 91.41}
shared:
  - name: balance
    terms: {user3: -1.0}
    equals: 0.0
