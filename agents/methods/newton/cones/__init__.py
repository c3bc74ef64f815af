"""The cones that `newton` takes. base.py has their interface, and bounds are the first case."""
