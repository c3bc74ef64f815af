"""Bids under one balance for each period, as in a market or a dispatch, and their prices."""
