"""A random walk on the coefficients of the edge covariates, given the graph."""

from distcg.compiled.jit import compiled
from distcg.compiled.random import accept, normal, uniform
from distcg.model.graph_prior import log_graph_prior, set_weights
from distcg.moves.chain import COVARIATE, Chain, record


@compiled
def move_coefficients(chain: Chain) -> None:
    prior, graph, beta = chain.prior, chain.particle.graph, chain.particle.coefficients
    if prior.n_covariates == 0:
        return
    current = log_graph_prior(prior, graph, beta)
    for kind in range(2):
        for k in range(prior.n_covariates):
            old = beta[kind, k]
            step = chain.plan.covariate_step[kind, k] * 8.0 ** (uniform(chain.rng) - 0.5)
            beta[kind, k] += step * normal(chain.rng)
            proposed = log_graph_prior(prior, graph, beta)
            if record(chain, COVARIATE, accept(chain.rng, proposed - current)):
                current = proposed
            else:
                beta[kind, k] = old
    set_weights(prior, beta)
