"""Policies: training them, and their files."""

from __future__ import annotations

import json
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any, Literal, TypedDict, Unpack

from . import _native
from ._problem import Path, Problem, expect, expect_all, read


class Policy:
    """What training has learned about a kind of problem. It changes speed, never correctness.

    Get one from `train` or `Policy.load`. The files are those of the `unfold` command.
    """

    __slots__ = ("_handle", "_text")
    _handle: _native.Policy
    _text: str

    def __init__(self) -> None:
        raise TypeError("get a policy from train(problems) or Policy.load(path)")

    @classmethod
    def _wrap(cls, native: _native.Policy) -> Policy:
        policy = cls.__new__(cls)
        policy._handle, policy._text = native, native.to_json()
        return policy

    @classmethod
    def load(cls, path: Path) -> Policy:
        """Reads a policy file."""
        return cls._wrap(_native.Policy.load(os.path.expanduser(path)))

    def save(self, path: Path) -> None:
        """Writes a policy file. An old one is replaced only by a whole new one."""
        self._handle.save(os.path.expanduser(path))

    @classmethod
    def from_json(cls, text: str) -> Policy:
        """Reads the text of a policy file."""
        return cls._wrap(_native.Policy.from_json(text))

    def to_json(self) -> str:
        """The text of the policy's file."""
        return self._text

    @property
    def training(self) -> dict[str, Any]:
        """The file's record of how it was trained, with keys such as `eps` and `seed`."""
        return dict(json.loads(self._text)["training"])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Policy) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __reduce__(self) -> tuple[Any, ...]:
        return Policy.from_json, (self._text,)

    def __repr__(self) -> str:
        return f"<Policy trained for eps={self.training['eps']:g}>"


def native_policy(policy: Policy | None) -> _native.Policy | None:
    if isinstance(policy, str | os.PathLike):
        raise TypeError("policy is a path: read the file with Policy.load(path)")
    return None if policy is None else expect("policy", policy, Policy)._handle


class Options(TypedDict, total=False):
    eps: float
    effort: float
    seed: int
    threads: int
    recipe: Literal["default", "paper"]
    source: str
    progress: bool | Callable[[str], object]
    checkpoint: Path | None


def _to_stderr(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _runs(problems: Any) -> tuple[list[list[Problem]], bool]:
    """The problems as runs, and whether they were given so."""
    entries = list(problems) if isinstance(problems, Iterable) else problems
    if isinstance(entries, list) and entries and all(map(_is_run, entries)):
        return [expect_all("a run", run, Problem) for run in entries], True
    return [expect_all("problems", entries, Problem)], False


def _is_run(entry: object) -> bool:
    return isinstance(entry, Iterable) and not isinstance(entry, str)


def _recorded(folder: Path, in_runs: bool | None) -> Any:
    """A file that cannot be read is named and left out, so that it does not cost the rest."""
    lists = _native.runs(os.path.expanduser(folder))
    if in_runs is None:
        in_runs = any(len(own) > 1 and os.path.basename(own[0]).startswith("run-") for own in lists)
    runs: list[list[Problem]] = []
    for files in lists:
        runs.append([])
        for file in files:
            try:
                runs[-1].append(read(file).problem)
            except (OSError, ValueError) as error:
                warnings.warn(f"training skipped {error}", stacklevel=3)
                # The ticks on either side of a missing one do not follow each other.
                runs.append([])
    if not any(runs):
        raise ValueError(f"{os.fspath(folder)}: the folder has no problem file that can be read")
    return [run for run in runs if run] if in_runs else [own for run in runs for own in run]


def train(
    problems: Iterable[Problem] | Iterable[Iterable[Problem]] | Path,
    *,
    runs: bool | None = None,
    **options: Unpack[Options],
) -> Policy:
    """Trains a policy on examples. About a hundred are enough, and some are kept for testing.

    For a solver that is updated in a loop, pass a list of runs, each a list of problems in the
    order of time. The policy then learns from warm starts too.

    `problems` may also be a folder of problem files. What one solver recorded there is a run.
    `runs=False` says that each solve starts cold all the same, and `runs=True` that the files of
    any other folder are in the order of time.

    Examples that cannot be solved are left out with a warning. If learning gains nothing, the
    policy is the plain solver. The same examples and options give the same policy.

    Options:
        eps: The tolerance that the policy will be used at. Default 1e-3.
        effort: Multiplies the training budget. Default 1.
        seed: Chooses the first weights and the batches. Default 0.
        threads: The most threads. Default 0: every core.
        recipe: "default", or "paper" for the paper's policy, loss and schedule.
        source: A note on the examples, for the policy's record.
        progress: True (the default) prints progress and a final comparison to standard error,
            False prints nothing, and a function is called with the text.
        checkpoint: A file for the state of training. Ctrl-C waits to write it, the same call
            then goes on from there, and a finished run deletes it.
    """
    progress, checkpoint = options.pop("progress", True), options.pop("checkpoint", None)
    if isinstance(progress, bool):
        progress = _to_stderr if progress else lambda text: None
    if not callable(progress):
        raise TypeError(f"progress is {progress!r}, but must be True, False or a function")
    checkpoint = None if checkpoint is None else os.path.expanduser(checkpoint)
    if checkpoint is not None and not os.access(os.path.dirname(checkpoint) or ".", os.W_OK):
        raise ValueError(f"{os.fspath(checkpoint)}: cannot write in the checkpoint's folder")
    if isinstance(problems, str | os.PathLike):
        options.setdefault("source", os.path.basename(os.path.abspath(problems)))
        problems = _recorded(problems, runs)
    elif runs is not None:
        raise TypeError("runs is for a folder: otherwise pass a list of runs, or of problems")
    lists, in_runs = _runs(problems)
    examples = [[problem._handle for problem in run] for run in lists]
    started = time.monotonic()

    def show(line: str) -> None:
        progress(f"{time.monotonic() - started:6.1f} s  {line}")

    policy, report, skipped = _native.train(examples, in_runs, options, show, checkpoint)
    progress(report.rstrip())
    if skipped:
        causes = "; ".join(skipped[:3]) + ("; ..." if len(skipped) > 3 else "")
        warnings.warn(f"training left out {len(skipped)} of the examples ({causes})", stacklevel=2)
    return Policy._wrap(policy)
