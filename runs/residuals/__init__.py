"""One rank's share of the stopping rule's figures: for its rows, and for its variables."""
