"""Races the solver against Clarabel, DAQP, HiGHS, Moreau, OSQP, PIQP, QOCO and SCS,
and on SDPs against CSDP, DSDP and SDPA.

Each has one thread, and NumPy checks every answer. The exit code is 1 if one of
ours is wrong, and 2 for bad input. picture.py draws the file of --out, and
layers.py races the layers for PyTorch.
"""

import os

# The libraries read these when they are loaded.
os.environ.update(
    dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
)

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path

import cold
import library
import loops
import recorded
import results
import tables
from options import Options
from plants import PLANTS
from studies import STUDIES

EPILOG = f"""\
The races, and the parts that also run alone by name:
  cold      {", ".join(cold.FAMILIES)}
            ({cold.QP}, a family of QPs, runs only by name)
  loops     {", ".join(PLANTS)}
  studies   {", ".join(STUDIES)}
  recorded  each recording in --data
  library   each problem file in --data, or each folder of them, at {library.EPS:g}

The public data is not in this repository. The folder of --data has two parts.

{recorded.SOURCES}

{library.SOURCES}"""


def _at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}")
        return int(text)

    return count


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("must be a finite number above zero")
    return float(text)


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, epilog=EPILOG, formatter_class=layout)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="races or parts [default: all that have data]")
    add("--out", type=Path, help="a JSON file that the results are added to")
    add("--data", type=Path, help="the folder of the public data")
    add("--list", type=Path, default=library.LIST, help="of problem files [default: public.tsv]")
    add("--eps", type=positive, default=1e-3, help="that every answer must meet")
    add("--seed", type=_at_least(0), default=0)
    add("--count", type=_at_least(1), help="instances, runs or inputs [default: 12, 3 and 10]")
    add("--ticks", type=_at_least(2), default=40, help="the length of a run")
    add("--size", type=_at_least(1), help="of a family's or a study's instances")
    add("--rounds", type=_at_least(1), default=3, help="each time is the least of these")
    add("--effort", type=positive, default=1.0, help="multiplies the training budget")
    add("--policies", type=Path, help="a folder whose NAME.json saves that training")
    return parser


def _choose(names: list[str], data: Path | None, files: list[str]) -> list[tuple[str, str]]:
    """Each part to run, after the race that it belongs to."""
    races = {
        "cold": list(cold.FAMILIES),
        "loops": list(PLANTS),
        "studies": list(STUDIES),
        "recorded": list(recorded.files(data)),
        "library": files,
    }
    if data and not races["recorded"] + races["library"]:
        raise ValueError(f"{data} has neither recorded/*.npz nor a file of --list: see --help")
    parts = [(race, part) for race, own in races.items() for part in own]
    chosen = []
    for name in names:
        found = [pair for pair in [*parts, ("cold", cold.QP)] if name in pair]
        found += [("library", file) for file in files if file.startswith(f"{name}/")]
        if not found:
            cause = "needs its part of --data" if name in races else "is no race and no part of one"
            raise ValueError(f"{name} {cause}: see --help")
        chosen += [pair for pair in found if pair[1] != cold.QP or name == cold.QP]
    return chosen or parts


def _run(arguments: argparse.Namespace) -> bool:
    """Returns whether all our answers were right."""
    options = Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})
    data, out, right = arguments.data, arguments.out, True
    entries = {own["file"]: own for own in library.entries(arguments.list, data)} if data else {}
    chosen = _choose(arguments.names, data, list(entries))
    if options.policies and not options.policies.is_dir():
        raise ValueError(f"{options.policies}: --policies names no folder")
    found = results.begin(out, {k: v for k, v in asdict(options).items() if k != "policies"})
    if out:
        results.save(out, found)
    for race, name in chosen:
        print(f"{race}: {name}", file=sys.stderr)
        if race == "library":
            file = found["library"][name] = library.race(data, entries[name], options.rounds)
            right &= file["verdicts"]["plain"] in ("right", "unfinished")
        else:
            if race == "cold":
                row = cold.race(name, options)
            elif race == "loops":
                row = loops.race(name, *loops.simulate(name, options), options)
            elif race == "studies":
                row = loops.race(name, *loops.draw(name, options), options)
            else:
                runs = recorded.cut(recorded.files(data)[name], options.ticks)
                row = loops.race(name, *runs, options)
            found["races"].setdefault(race, {})[name] = row
            right &= not row["faults"]
        if out:
            results.save(out, found)
    print(tables.markdown(found))
    return right


def main(arguments: list[str] | None = None) -> int:
    try:
        return 0 if _run(_parser().parse_intermixed_args(arguments)) else 1
    except (OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
