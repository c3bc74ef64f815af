"""The time axis of a profile or a table of bids."""
