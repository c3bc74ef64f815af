"""A grid as one quadratic program, put together block by block."""
