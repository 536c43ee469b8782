"""The graph, its prior and the likelihood, compiled. Internal."""
