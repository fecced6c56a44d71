"""The blocked products and the factorization, against NumPy at every remainder of a block."""

import numpy as np
import pytest

from deecl_fast.kernels.engine import algebra
from deecl_fast.kernels.support.jit import kernel
from deecl_fast.kernels.support.lanes import padded

add_product = kernel(algebra.add_product)
factor = kernel(algebra.factor)
multiply_upper = kernel(algebra.multiply_upper)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 7, 8, 9, 16, 22])
def test_normal_equations_are_formed_and_factored(n):
    design = np.zeros((n + 6, padded(n + 1)))
    design[:, : n + 1] = np.random.default_rng(n).normal(size=(n + 6, n + 1))
    whole, matrix = design.T @ design, np.zeros((n, padded(n + 1)))
    add_product(matrix, n, design, design)
    np.testing.assert_allclose(np.triu(matrix), np.triu(whole[:n]), atol=1e-12)
    assert factor(matrix, n)
    expected = np.linalg.cholesky(whole[: n + 1, : n + 1]).T[:n]
    np.testing.assert_allclose(matrix[:, : n + 1], expected, atol=1e-10)
    row = design[0].copy()
    multiply_upper(row, matrix, n, row)
    np.testing.assert_allclose(row[:n], design[0, :n] @ expected[:, :n], atol=1e-10)
