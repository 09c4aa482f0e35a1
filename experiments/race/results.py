"""The results of races, as they are kept in JSON."""

import json
import os
import platform
from collections import Counter
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, TypedDict

from conic import Answer, Array

FORMAT = "conic-unfold-race"
OURS = ("learned", "plain")
PACKAGES = ("conic-unfold", "clarabel", "daqp", "highspy", "moreau", "osqp", "piqp", "qoco", "scs")


class Row(TypedDict):
    """One family or loop. A speed-up is the learned solver's, and `None` if no peer finished."""

    seconds: dict[str, float]
    """Each solver's mean, which is geometric for cold solves."""
    worst_seconds: dict[str, float]
    first_seconds: dict[str, float]
    """In loops, the mean of setup and the first solve of a run."""
    fastest_peer: str | None
    speed_up: float | None
    worst_speed_up: float | None
    """Of the worst solve, over the peer whose worst is least."""
    training_gain: float
    """The speed-up over the plain solver."""
    training_seconds: float | None
    route: str
    """The learned solver's usual method and start."""
    python_seconds: float
    """The median of what calls from Python add to its timers."""
    faults: list[str]
    """Our answers that do not count."""
    left_out: dict[str, str]
    """The peers without a time, and why."""


class File(TypedDict):
    """One file of the library. The speed-up is over the fastest peer that is right."""

    verdicts: dict[str, str]
    seconds: dict[str, float]
    speed_up: float | None
    tuned: bool


class Results(TypedDict):
    format: str
    conditions: dict[str, Any]
    races: dict[str, dict[str, Row]]
    """The rows of `cold`, `loops`, `studies` and `recorded`."""
    library: dict[str, File]


def summary(
    times: dict[str, Array],
    average: Callable[[Array], float],
    firsts: dict[str, float],
    learned: list[Answer],
    faults: list[str],
    left_out: dict[str, str],
    training_seconds: float | None,
) -> Row:
    means = {name: float(average(own)) for name, own in times.items()}
    worsts = {name: float(own.max()) for name, own in times.items()}
    peers = [name for name in times if name not in OURS]

    def speed_up(seconds: dict[str, float], others: list[str]) -> float:
        return min(seconds[name] for name in others) / seconds["learned"]

    return {
        "seconds": means,
        "worst_seconds": worsts,
        "first_seconds": firsts,
        "fastest_peer": min(peers, key=means.__getitem__, default=None),
        "speed_up": speed_up(means, peers) if peers else None,
        "worst_speed_up": speed_up(worsts, peers) if peers else None,
        "training_gain": speed_up(means, ["plain"]),
        "training_seconds": training_seconds,
        "route": Counter(answer.route for answer in learned).most_common(1)[0][0],
        "python_seconds": median(answer.untimed_seconds for answer in learned),
        "faults": faults,
        "left_out": left_out,
    }


def mean_ratio(ratios: list[float | None]) -> float | None:
    known = [ratio for ratio in ratios if ratio is not None]
    return geometric_mean(known) if known else None


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor() or platform.machine())


def load(path: Path) -> Results:
    try:
        results: Results = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path}: not the results of a race: {error}") from error
    if not isinstance(results, dict) or results.get("format") != FORMAT:
        raise ValueError(f"{path}: not the results of a race")
    return results


def begin(path: Path | None, choices: dict[str, Any]) -> Results:
    """The results in `path` if there are any, so that races can be run one at a time."""
    machine = {"processor": _processor(), "cores": os.cpu_count()}
    conditions = choices | machine | {name: version(name) for name in PACKAGES}
    if not (path and path.exists()):
        return {"format": FORMAT, "conditions": conditions, "races": {}, "library": {}}
    results = load(path)
    for name, value in conditions.items():
        if (old := results["conditions"].get(name)) != value:
            raise ValueError(
                f"{path} has results with {name} {old}, not {value}: name another --out"
            )
    return results


def save(path: Path, results: Results) -> None:
    """An old file is replaced only by a complete new one."""
    partial = path.with_name(f".{path.name}.partial")
    partial.write_text(json.dumps(results, indent=1) + "\n")
    partial.replace(path)
