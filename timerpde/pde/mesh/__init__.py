"""Where the nodes are, and the payoff on them. It may import `kernels`."""
