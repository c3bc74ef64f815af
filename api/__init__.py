"""Convex optimisation over a network of agents."""
