"""One invocation of the sampler, for `distcg run` and `distcg.sample`. Internal."""
