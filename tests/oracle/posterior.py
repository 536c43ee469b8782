"""Prior times marginal likelihood, summed over every chain graph."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from tests.oracle.integrate import BATCHES


@dataclass(frozen=True)
class Answer:
    edge_probability: np.ndarray
    log_evidence: float
    edge_probability_se: np.ndarray | float = 0.0
    log_evidence_se: float = 0.0
    coefficient_means: np.ndarray | None = None


def edge_probability(graphs, probability):
    return np.stack([np.tensordot(probability, graphs == code, axes=1) for code in range(4)], -1)


def enumerate_posterior(model, prior):
    """The errors are the spread of the answers from independent batches of integrals."""
    log_marginals = np.array([model.log_marginal(codes) for codes in prior.graphs])
    log_joint = np.log(prior.probability)[:, None] + log_marginals
    evidences = logsumexp(log_joint, axis=0)
    batches = edge_probability(prior.graphs, np.exp(log_joint - evidences).T)
    total = logsumexp(evidences)
    probability = np.exp(log_joint - total).sum(axis=1)
    return Answer(
        edge_probability(prior.graphs, probability),
        total - np.log(BATCHES),
        batches.std(axis=0, ddof=1) / np.sqrt(BATCHES),
        evidences.std(ddof=1) / np.sqrt(BATCHES),
        np.tensordot(probability, prior.coefficient_means, axes=1),
    )
