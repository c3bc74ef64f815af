"""Costs, penalties and sets, and how to minimise their sum."""
