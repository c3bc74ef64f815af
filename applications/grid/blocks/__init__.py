"""A grid as one quadratic program, put together block by block.

A block of variables or rows has a line for each period and a column for each item. Its origin is
the agent that holds the item.
"""
