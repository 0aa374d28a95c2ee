"""The linear algebra of the interior-point master."""

from __future__ import annotations

import numpy as np

from nx_multicommodity.solver.kernel import kernel, subroutine
from nx_multicommodity.solver.restricted import Columns


class NewtonSystem:
    """The columns A, and the Schur complement that is left without the groups' rows.

    With the weights D of a group's paths and their weighted mean column ā, each group
    adds Σ D·(a − ā)(a − ā)ᵀ to it.
    """

    def __init__(self, columns: Columns, row_count: int) -> None:
        import scipy.sparse

        self._columns = columns
        arrays = columns.value, columns.row, columns.start
        self._matrix = scipy.sparse.csc_array(arrays, (row_count, len(columns.cost)))
        self._transposed = self._matrix.T
        self._schur = np.empty((row_count, row_count))

    def load(self, flow: np.ndarray) -> np.ndarray:
        return self._matrix @ flow

    def paid(self, price: np.ndarray) -> np.ndarray:
        return self._transposed @ price

    def centred(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Subtract each group's weighted mean."""
        return _centre(self._columns.first, values, weight)

    def factor(self, weight: np.ndarray, diagonal: np.ndarray) -> bool:
        """Factor the Schur complement plus a diagonal; False if that fails."""
        from scipy.linalg.lapack import dpotrf

        if not len(diagonal):
            return True
        # Rows that depend on each other leave pivots that rounding can make negative.
        for boost in 1e-14, 1e-11, 1e-8:
            self._schur.fill(0)
            _assemble(self._columns, weight, self._schur)
            pivots = self._schur.reshape(-1)[:: len(diagonal) + 1]
            pivots += diagonal + boost * pivots
            # Seen in LAPACK's order, the lower triangle is the upper one.
            _, failed = dpotrf(self._schur.T, lower=0, clean=0, overwrite_a=1)
            if not failed:
                return True
        return False

    def solve(self, right: np.ndarray) -> np.ndarray:
        from scipy.linalg.blas import dtrsv

        if not len(right):
            return right
        return dtrsv(self._schur.T, dtrsv(self._schur.T, right, trans=1))


@subroutine
def _heaviest(weight: np.ndarray, first: int, end: int) -> int:
    heaviest = first
    for column in range(first + 1, end):
        if weight[column] > weight[heaviest]:
            heaviest = column
    return heaviest


@kernel
def _centre(first: np.ndarray, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    result = np.empty(len(values))
    for group in range(len(first) - 1):
        # The mean is close to the heaviest value, so differences from that are exact.
        base = values[_heaviest(weight, first[group], first[group + 1])]
        total = moment = 0.0
        for column in range(first[group], first[group + 1]):
            total += weight[column]
            moment += weight[column] * (values[column] - base)
        for column in range(first[group], first[group + 1]):
            result[column] = values[column] - base - moment / total
    return result


@subroutine
def _add_square(
    schur: np.ndarray, rows: np.ndarray, rates: np.ndarray, count: int, factor: float
) -> None:
    """Add a multiple of a sparse vector's square to the lower triangle."""
    for i in range(count):
        row, scaled = rows[i], factor * rates[i]
        for j in range(i + 1):
            schur[max(row, rows[j]), min(row, rows[j])] += scaled * rates[j]


@kernel
def _assemble(columns: Columns, weight: np.ndarray, schur: np.ndarray) -> None:
    first, _, start, index, value = columns
    size = len(schur)
    rows, rates = np.empty(size, np.uint32), np.empty(size)
    sum_rows, sums = np.empty(size, np.uint32), np.empty(size)
    place = np.full(size, -1, np.int64)
    for group in range(len(first) - 1):
        # Differences from the heaviest column leave nothing large to cancel.
        base = _heaviest(weight, first[group], first[group + 1])
        total, others, sum_count = 0.0, -1, 0
        for column in range(first[group], first[group + 1]):
            total += weight[column]
            others += weight[column] > 0
        for column in range(first[group], first[group + 1]):
            if column == base or weight[column] == 0:
                continue
            i, j, count = start[column], start[base], 0
            i_end, j_end = start[column + 1], start[base + 1]
            while i < i_end or j < j_end:
                if j == j_end or (i < i_end and index[i] < index[j]):
                    rows[count], rates[count] = index[i], value[i]
                    i += 1
                elif i == i_end or index[j] < index[i]:
                    rows[count], rates[count] = index[j], -value[j]
                    j += 1
                else:
                    rows[count], rates[count] = index[i], value[i] - value[j]
                    i, j = i + 1, j + 1
                count += rates[count] != 0
            if others == 1:
                share = weight[base] / total
                _add_square(schur, rows, rates, count, weight[column] * share)
                continue
            _add_square(schur, rows, rates, count, weight[column])
            for k in range(count):
                if place[rows[k]] < 0:
                    place[rows[k]], sum_rows[sum_count] = sum_count, rows[k]
                    sums[sum_count] = 0.0
                    sum_count += 1
                sums[place[rows[k]]] += weight[column] * rates[k]
        _add_square(schur, sum_rows, sums, sum_count, -1 / total)
        for k in range(sum_count):
            place[sum_rows[k]] = -1
