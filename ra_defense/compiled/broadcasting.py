"""Reading matrices in kernels as numpy would broadcast them."""

from typing import Any

from ra_defense.compiled.kernels import helper


@helper
def cell(matrix: Any, row: int, column: int) -> Any:
    return matrix[row * (matrix.shape[0] > 1), column * (matrix.shape[1] > 1)]
