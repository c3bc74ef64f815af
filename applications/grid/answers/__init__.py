"""A grid's answer in its users' terms: tables, solved.m, the summary and the figures."""
