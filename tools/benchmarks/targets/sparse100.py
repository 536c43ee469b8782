"""100 variables at default settings."""

from functools import partial

from benchmarks.cases import SPARSE100
from benchmarks.recovery import recovery

measure = partial(recovery, case=SPARSE100, minutes=10, agreement=0.1, wrong=8)
