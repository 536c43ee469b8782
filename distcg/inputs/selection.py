"""Which columns are analysed, which are regressed out, and which are transformed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from distcg.errors import InputError
from distcg.inputs.limits import check_variables
from distcg.inputs.names import counted, quoted, require_known
from distcg.inputs.options import Options, flag
from distcg.inputs.table import Notes
from distcg.inputs.values import ALL


@dataclass(frozen=True)
class Selection:
    variables: tuple[str, ...]
    covariates: tuple[str, ...]
    log: tuple[str, ...]
    normal_scores: tuple[str, ...]


def select(names: Sequence[str], options: Options, source: str, notes: Notes) -> Selection:
    for setting in ("columns", "exclude", "adjust", "adjust_groups"):
        require_known(getattr(options, setting), names, flag(setting), "column")
    covariates = tuple(dict.fromkeys(options.adjust + options.adjust_groups))
    if clash := [name for name in covariates if name in options.columns + options.exclude]:
        raise InputError(
            f"{quoted(clash)} cannot be both regressed out and named in --columns or --exclude"
        )
    left_out = {*options.exclude, *covariates}
    variables = tuple(name for name in options.columns or names if name not in left_out)
    check_variables(len(variables), options.replicates)

    used = {*variables, *covariates}
    for name, count in Counter(names).items():
        if count > 1 and name in used:
            places = " and ".join(str(k + 1) for k, other in enumerate(names) if other == name)
            raise InputError(
                f"{source}: columns {places} have the same name, {name!r}. Rename them, or "
                "leave them out with --exclude"
            )
    if len(variables) < 2:
        found = f" ({quoted(variables)})" if variables else ""
        raise InputError(
            f"a graph needs at least two variables, and {source} gives "
            f"{counted(len(variables), 'column')} to analyse{found}"
        )
    notes.facts["unused_columns"] = [name for name in names if name not in used]

    def transformed(setting: str) -> tuple[str, ...]:
        chosen = getattr(options, setting)
        if chosen == (ALL,) and ALL not in names:
            return variables
        require_known(chosen, names, flag(setting), "column")
        return tuple(name for name in chosen if name in used)

    return Selection(variables, covariates, transformed("log"), transformed("normal_scores"))
