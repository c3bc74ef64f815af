# AC optimal power flow between three operators, each with a case of its own
#
# `dualprox examples north.m` prints a case, and `dualprox examples ties.csv` the ties.
version: 1
grid:
  operators: {north: north.m, south: south.m, coast: coast.m}
  ties: ties.csv
  model: ac   # or soc, its convex relaxation, or dcopf
  bound: true   # also solve the relaxation, to show how far from the best the cost can be
