"""Agents that are written as cvxpy problems. These modules load cvxpy."""
