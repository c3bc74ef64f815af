# A market from a table of bids, with 120 MW of fixed demand
#
# `dualprox examples bids.csv` prints the table. A table also runs alone: dualprox run bids.csv
version: 1
market: {table: bids.csv, demand: 120}
