"""--target-se when replicates sit in different modes: no averaging helps, but more particles do."""

import math
from dataclasses import replace

from distcg.smc.state import State
from distcg.store.record import Record

_MARGIN = 2.0
_MOST_GROWTH = 16.0


def with_more_particles(record: Record) -> Record | None:
    """A fresh start for a finished run that missed --target-se, unless the user set --particles.

    The variance of a mode's share falls as 1 / particles. The margin allows for the error of the
    measured error.
    """
    tuning, error = record.tuning, float(record.state.history["largest_se"][-1])
    if tuning.target_se is None or not error >= tuning.target_se:  # NaN with one replicate
        return None
    if "particles" in record.config["given"] or tuning.particles is None:
        return None
    growth = min(_MARGIN * (error / tuning.target_se) ** 2, _MOST_GROWTH)
    particles = math.ceil(growth * tuning.particles)
    return replace(
        record,
        tuning=replace(tuning, particles=particles),
        config=record.config | {"particles": particles},
        state=State(),
    )
