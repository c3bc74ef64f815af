"""A market's table of bids."""
