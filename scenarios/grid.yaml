# DC optimal power flow on a six-bus grid with a congested line, one agent for each bus
#
# `dualprox examples valley6.m` prints the case. A case also runs alone: dualprox run valley6.m
version: 1
grid:
  case: valley6.m
  model: dcopf   # or dispatch, which ignores the lines
  agents: bus   # or area, or a number of parts
