"""What differs between the versions of CVXPY."""

from typing import Any

from cvxpy.constraints import psd
from cvxpy.constraints.exponential import ExpCone
from cvxpy.constraints.nonpos import NonNeg
from cvxpy.constraints.power import PowCone3D
from cvxpy.constraints.second_order import SOC
from cvxpy.constraints.zero import Zero
from cvxpy.reductions import solution as answers
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.version import version

if tuple(map(int, version.split(".")[:2])) < (1, 6):
    raise ImportError(f"conic_unfold.cvxpy needs CVXPY 1.6 or later, not {version}")

# From 1.9 on, CVXPY packs PSD blocks itself, and takes a certificate of infeasibility.
MODERN = hasattr(psd, "SvecPSD")


class Base(ConicSolver):
    """Asks CVXPY for Clarabel's conventions, which are ours."""

    SUPPORTED_CONSTRAINTS: Any = [Zero, NonNeg, SOC, ExpCone, PowCone3D]
    SUPPORTED_CONSTRAINTS += [psd.SvecPSD if MODERN else psd.PSD]
    EXP_CONE_ORDER: Any = [0, 1, 2]
    BOUNDED_VARIABLES = MODERN

    if MODERN:
        PSD_TRIANGLE_KIND: Any = CLARABEL.PSD_TRIANGLE_KIND
        PSD_SQRT2_SCALING: Any = True
    else:
        psd_format_mat: Any = vars(CLARABEL)["psd_format_mat"]


def dual_values(z: Any, constraints: Any) -> Any:
    extract = utilities.extract_dual_value if MODERN else vars(CLARABEL)["extract_dual_value"]
    return utilities.get_dual_values(z, extract, constraints)


def failure(status: str, statistics: dict[str, Any], certificate: Any) -> Any:
    return answers.failure_solution(status, statistics, *([certificate] if MODERN else []))
