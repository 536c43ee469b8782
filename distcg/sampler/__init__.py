"""The SMC sampler for chain graphs: the moves of `moves` inside the steps of `smc`. Internal."""

from distcg.sampler.loop import Sampler, warm_cache

__all__ = ["Sampler", "warm_cache"]
