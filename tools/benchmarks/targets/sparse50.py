"""50 variables at default settings."""

from functools import partial

from benchmarks.cases import SPARSE50
from benchmarks.recovery import recovery

measure = partial(recovery, case=SPARSE50, minutes=2, agreement=0.05, wrong=3)
