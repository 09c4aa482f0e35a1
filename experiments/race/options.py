"""What the user chooses about a race, and the policies that follow from it."""

from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import conic_unfold as cu


@dataclass(frozen=True)
class Options:
    eps: float
    seed: int
    rounds: int
    effort: float
    ticks: int
    count: int | None
    size: int | None
    policies: Path | None

    def policy(
        self, name: str, examples: list[cu.Problem] | list[list[cu.Problem]]
    ) -> tuple[cu.Policy, float | None]:
        """With the seconds of its training, unless it was loaded."""
        if self.policies and (path := self.policies / f"{name}.json").exists():
            return cu.Policy.load(path), None
        started = perf_counter()
        policy = cu.train(examples, eps=self.eps, effort=self.effort, source=name, progress=False)
        return policy, perf_counter() - started
