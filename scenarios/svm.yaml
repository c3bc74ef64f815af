# A support vector machine, trained by three agents that keep their samples
#
# x is two weights and an offset, so each sample ends with a 1. The samples are synthetic.
version: 1
agents:
  - name: lab1
    cost: {type: quadratic, square: [0.5, 0.5, 0.05]}   # a list is a diagonal
    penalty:
      type: hinge
      features:
        - [1.4, 0.3, 1]
        - [0.1, 0.9, 1]
        - [2.7, 1.9, 1]
        - [-1.5, -0.6, 1]
        - [-2, -0.3, 1]
        - [-1.5, 0.3, 1]
      labels: [1, 1, 1, -1, -1, -1]
    constraints:
      - {terms: {lab1: 1, lab2: -1}, equals: 0}
  - name: lab2
    cost: {type: quadratic, square: [0.5, 0.5, 0.05]}
    penalty:
      type: hinge
      features:
        - [-0.2, 1, 1]
        - [0.2, 0.7, 1]
        - [1.6, 1.4, 1]
        - [-0.5, 0.8, 1]
        - [0, -1.5, 1]
        - [-0.5, -1.9, 1]
      labels: [1, 1, 1, -1, -1, -1]
    constraints:
      - {terms: {lab2: 1, lab3: -1}, equals: 0}
  - name: lab3
    cost: {type: quadratic, square: [0.5, 0.5, 0.05]}
    penalty:
      type: hinge
      features:
        - [0.9, 3, 1]
        - [0.8, 1, 1]
        - [1.2, 1.3, 1]
        - [-1, -1, 1]
        - [-0, 0.5, 1]
        - [-1.2, -0, 1]
      labels: [1, 1, 1, -1, -1, -1]
topology: {type: path}
