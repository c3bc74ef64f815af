"""How agents talk: topologies, transports, the exchange and the delay buffer."""
