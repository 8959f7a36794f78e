"""The compiled step of reweighting. Import this module late: it loads numba."""

from ...arrays import Array
from ...jit import decay, kernel


@kernel
def exponentiate(logs: Array, squares: Array) -> None:
    """Turn flat log weights into weights in place, and fill `squares` with their squares."""
    for k in range(len(logs)):
        weight = decay(-logs[k] if logs[k] < 300.0 else -300.0) if logs[k] > -300.0 else 0.0
        logs[k], squares[k] = weight, weight * weight
