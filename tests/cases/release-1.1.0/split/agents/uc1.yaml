version: 1
name: uc1
size: 1
cost: {type: quadratic, square: 0.0031, linear: 8.71}
set: {type: box, lower: 0.0, upper: 150.0}
shared:
  - name: balance
    terms: {uc1: 1.0}
    equals: 0.0
