from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from numpy.random import Generator

from simbench import Design, DesignError, InputError, NotApplicable, Problem, Strategy, option
from simbench.design_variables import checked, read_design, read_variables, without_padding


@dataclass
class FromFile(Strategy, name="file"):
    """A design made elsewhere: the design_* variables of a file, each optional."""

    is_outside = True

    path: Path = field(metadata={"help": "a .mat or .npz file"})
    drop_axis: Literal["first", "last"] | None = option(None, "where the drops are in its arrays")

    def __post_init__(self) -> None:
        read_variables(Path(self.path))  # a missing or damaged file is refused before anything runs

    def design(self, problem: Problem, rng: Generator) -> Design:
        try:
            if "whole" not in problem.cache:
                problem.cache["whole"] = read_design(
                    read_variables(Path(self.path)), problem.hardware, problem.total_drops, self.drop_axis
                )
            return checked(
                self._share(problem.cache["whole"], problem), problem.hardware, len(problem.drops), self.name
            )
        except (InputError, DesignError) as misfit:
            raise NotApplicable(str(misfit)) from None

    def _share(self, whole: Design, problem: Problem) -> Design:
        """The part of the run's design that serves these drops."""
        arrays: dict[str, Any] = {}
        for name, array in whole.arrays.items():
            in_trial = array[problem.trial_drops.start : problem.trial_drops.stop]
            if len(array) == 1:
                part = array[0]
            elif len(in_trial) > 1 and (in_trial == in_trial[0]).all():
                part = in_trial[0]
            else:
                part = array[problem.drops.start : problem.drops.stop]
            arrays[name] = without_padding(name, part)
        return replace(whole, **arrays)
