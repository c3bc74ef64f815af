version: 1
name: uc2
size: 1
cost: {type: quadratic, square: 0.0074, linear: 3.53}
set: {type: box, lower: 0.0, upper: 150.0}
shared:
  - name: balance
    terms: {uc2: 1.0}
    equals: 0.0
