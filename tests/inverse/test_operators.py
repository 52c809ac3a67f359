import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from graphtv.model import operators
from graphtv.model.operators.blur import Blur
from graphtv.model.operators.power import largest_eigenvalue

RANDOM = np.random.default_rng(0)
WIDE = RANDOM.normal(size=(8, 30))
BOX = np.ones((3, 3)) / 9
OPERATORS = {
    "identity": operators.Identity(30),
    "array": operators.Matrix(WIDE),
    "sparse": operators.Matrix(sparse.coo_array(WIDE)),
    "products": operators.Matrix(aslinearoperator(WIDE)),
    "cosine": Blur(BOX, (5, 6)),
    "fourier": Blur(BOX, (5, 6), "wrap"),
    "padded": Blur(RANDOM.random((2, 3)), (5, 6)),
    "stack": operators.Stack([Blur(BOX, (5, 6)), operators.Identity(30)], [2.0, 0.5]),
    "whitened": operators.Whitened(operators.Matrix(WIDE), WIDE @ WIDE.T),
}
OPERATORS["kernel"] = operators.Kernel(OPERATORS["fourier"])


@pytest.mark.parametrize("name", OPERATORS)
def test_adjoint_gram_norm_and_kernel(name):
    operator = OPERATORS[name]
    matrix = operator.apply(np.eye(30))
    assert matrix.shape == operator.shape
    np.testing.assert_allclose(operator.adjoint(np.eye(len(matrix))), matrix.T, atol=1e-12)
    np.testing.assert_allclose(operator.gram(np.eye(30)), matrix.T @ matrix, atol=1e-12)
    size = largest_eigenvalue(operator.gram, (30, 1)) ** 0.5
    assert 1 <= size / np.linalg.norm(matrix, 2) <= 1.03
    null = linalg.null_space(matrix, 1e-10)
    kernel = operators.Kernel(operator).apply(np.eye(30))
    np.testing.assert_allclose(kernel, null @ null.T, atol=1e-9)


def test_kernel_of_a_large_operator():
    known = RANDOM.random(3000) < 0.5
    u = RANDOM.normal(size=(3000, 2))
    mask = operators.Matrix(sparse.eye_array(3000, format="csr")[known])
    np.testing.assert_allclose(operators.Kernel(mask).apply(u), u * ~known[:, None], atol=1e-9)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(1, 7), st.integers(1, 9)), min_size=1, max_size=3),
    st.sampled_from(["reflect", "wrap"]),
    st.booleans(),
)
def test_blur_is_scipys_convolution(sizes, boundary, symmetric):
    random = np.random.default_rng(0)
    cells, widths = zip(*sizes, strict=True)
    psf = random.random(widths)
    for axis in range(psf.ndim * symmetric):
        psf = psf + np.flip(psf, axis)
    blur = Blur(psf, cells, boundary)
    u, v = random.normal(size=(2, blur.shape[1], 2))
    padded = np.pad(u[:, 1].reshape(cells), 5, {"reflect": "symmetric"}.get(boundary, boundary))
    expected = ndimage.convolve(padded, psf)[(slice(5, -5),) * psf.ndim]
    np.testing.assert_allclose(blur.apply(u)[:, 1], expected.ravel(), atol=1e-9)
    assert (blur.apply(u) * v).sum() == pytest.approx((u * blur.adjoint(v)).sum())


def test_a_wrong_or_absent_adjoint_is_refused():
    with pytest.raises(ValueError, match="not the transpose"):
        operators.Matrix(LinearOperator(WIDE.shape, WIDE.dot, lambda v: 2 * WIDE.T @ v))
    with pytest.raises(TypeError, match="needs rmatvec"):
        operators.Matrix(LinearOperator(WIDE.shape, WIDE.dot))
