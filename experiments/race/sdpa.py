"""States a linear SDP in SDPA's file format, in the form that is smaller for its solvers."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from conic import Problem, csc


@dataclass(frozen=True)
class Statement:
    text: str
    sign: float
    offset: float
    """The problem's objective is `sign` times the file's, plus `offset`."""


def state(problem: Problem) -> Statement | None:
    """`None` unless it is a matrix inequality, or a matrix variable under equalities."""
    kinds = problem.kinds()
    if problem.P.nnz or "psd" not in kinds or not kinds <= {"zero", "nonnegative", "psd"}:
        return None
    blocks = [(cone, rows) for cone, rows in problem.blocks() if cone.kind != "zero"]
    inside = np.concatenate([rows for _, rows in blocks])
    equal, rows = np.setdiff1d(np.arange(len(problem.b)), inside), problem.A.tocsr()
    G, h, E = rows[inside], problem.b[inside], rows[equal]
    if not len(equal):
        costs, constant, matrices, sign, offset = problem.q, -h, -G, 1.0, 0.0
    elif G.shape[0] == G.shape[1] and not (G + sp.identity(len(h))).count_nonzero():
        costs, constant, matrices = problem.b[equal] + E @ h, -problem.q, E.T
        sign, offset = -1.0, -float(problem.q @ h)
    else:
        return None

    places, sizes = [], []
    for number, (cone, own) in enumerate(blocks, 1):
        j, i = np.tril_indices(cone.size) if cone.kind == "psd" else np.diag_indices(len(own))
        places += [(number, row + 1, column + 1) for row, column in zip(i, j, strict=True)]
        sizes.append(cone.size if cone.kind == "psd" else -len(own))
    lines = [str(len(costs)), str(len(sizes)), *(" ".join(map(str, v)) for v in (sizes, costs))]
    entries = csc(sp.hstack([csc(constant[:, None]), matrices])).tocoo()
    for place, matrix, value in zip(entries.row, entries.col, entries.data, strict=True):
        block, row, column = places[place]
        if value:
            entry = value if row == column else value / np.sqrt(2)
            lines.append(f"{matrix} {block} {row} {column} {entry}")
    return Statement("\n".join(lines) + "\n", sign, offset)
