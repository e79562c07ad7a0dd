"""Traffic matrices that are arrays in memory. They are square, and have no totals."""

from typing import Any

import numpy as np

from ....golden_model.errors import InputError
from ..poisson import Floats
from .flow_columns import as_array
from .matrix_cells import counts_up
from .matrix_file import MatrixFile

_MAX_WEIGHT = 1e100


def read(file: MatrixFile, array: Any) -> Floats:
    file.layout = "an array in memory with a row for each source"
    try:
        weights = _weights(_in_order_of_labels(array) if hasattr(array, "columns") else array)
        file.check_hosts(len(weights), "row")
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    return file.between_tors(weights)


def _in_order_of_labels(frame: Any) -> Any:
    """A DataFrame's labels mean what a file's do. A pivot table may lack a ToR on either side."""
    if not hasattr(frame, "index"):
        return frame
    rows, columns = list(map(str, frame.index)), list(map(str, frame.columns))
    if sorted(rows) != sorted(columns) or (all(map(str.isdecimal, rows)) and not counts_up(rows)):
        raise InputError(
            "the rows and the columns need the same labels, and numbers among them must count "
            "from 0 or 1; to ignore the labels, give .to_numpy()"
        )
    return frame.iloc[:, [columns.index(label) for label in rows]]


def _weights(array: Any) -> Floats:
    try:
        weights = as_array(array).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"matrix= takes a square array of numbers ({error})") from None
    if weights.ndim != 2 or len(weights) != weights.shape[1]:
        raise InputError(f"the shape {weights.shape} is not a square")
    np.fill_diagonal(weights, np.where(np.isnan(weights.diagonal()), 0, weights.diagonal()))
    for row, column in np.argwhere(~((weights >= 0) & (weights <= _MAX_WEIGHT))):
        raise InputError(
            f"the weight in row {row}, column {column} (counting from 0) is "
            f"{weights[row, column]}; it must be from 0 to {_MAX_WEIGHT:g}"
        )
    return weights
