"""What an agent computes: its functions, its share of the problem, and the methods."""
