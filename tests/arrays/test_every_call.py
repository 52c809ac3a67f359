"""What any array may be, for each public call."""

import numpy as np
import pytest

from tests.arrays.calls import CALLS

STEPS = np.kron([[20, 100], [70, 45]], np.ones((12, 14)))
PLAIN = np.rint(STEPS + np.random.default_rng(0).normal(0, 5, STEPS.shape))


@pytest.fixture(params=CALLS, scope="module")
def call(request):
    return CALLS[request.param]


@pytest.fixture(scope="module")
def expected(call):
    return call.run(PLAIN)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    moved = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[:] = array
    return moved


def test_type_and_layout_make_no_difference(call, expected, tmp_path):
    np.save(tmp_path / "plain.npy", PLAIN)
    forms = {
        **{
            dtype: PLAIN.astype(dtype) for dtype in ("u1", "i1", ">u2", "i8", "u8", ">f8", "g", "O")
        },
        "read-only": read_only(PLAIN),
        "unaligned": unaligned(PLAIN),
        "strided": PLAIN[::-1].repeat(2, axis=1)[::-1, ::2],
        "Fortran": np.asfortranarray(PLAIN),
        "mapped": np.load(tmp_path / "plain.npy", mmap_mode="r"),
        "list": PLAIN.tolist(),
        "nothing masked": np.ma.masked_array(PLAIN),
    }
    for name, form in forms.items():
        result = call.run(form)
        np.testing.assert_allclose(result, expected, rtol=1e-6, err_msg=name, strict=True)
        np.testing.assert_array_equal(np.asarray(form, float), PLAIN)


@pytest.mark.parametrize("dtype", ["f4", ">f4", "f2"])
def test_single_precision_stays_single(call, expected, dtype):
    result = call.run(PLAIN.astype(dtype))
    assert call.scalar or result.dtype == np.float32
    np.testing.assert_allclose(result, expected, rtol=1e-4, atol=0.3 * (not call.scalar))


@pytest.mark.parametrize("gain", [1e-12, 1e12])
@pytest.mark.parametrize("offset", [0, -1e7])
def test_units_make_no_difference(call, expected, gain, offset):
    result = call.run(gain * (PLAIN + offset)) / gain - offset * (not call.scalar)
    np.testing.assert_allclose(result, expected, rtol=1e-4, atol=0.3 * (not call.scalar))


def test_nan_and_masks_mean_missing(call, expected):
    holes = np.zeros(PLAIN.shape, bool)
    holes[3:5, 4:7] = holes[20, 20] = True
    if not call.fills:
        with pytest.raises(ValueError, match=rf"{call.argument}\[3, 4\] is nan"):
            call.run(np.where(holes, np.nan, PLAIN))
        return
    result = call.run(np.where(holes, np.nan, PLAIN))
    masked = np.ma.masked_array(np.where(holes, np.inf, PLAIN), holes)
    np.testing.assert_array_equal(call.run(masked), result)
    np.testing.assert_allclose(result, expected, atol=1 if call.scalar else 12)


@pytest.mark.parametrize("value", [np.inf, -np.inf, -np.finfo(float).max])
def test_a_bad_value_is_named_with_its_place(call, value):
    spoilt = PLAIN.copy()
    spoilt[5, 7] = spoilt[9, 2] = value
    with pytest.raises(ValueError, match=rf"{call.argument}.*5, 7\]"):
        call.run(spoilt)


@pytest.mark.parametrize("bad", [PLAIN * 1j, PLAIN.astype(str), np.zeros((0, 5))], ids=range(3))
def test_what_is_not_an_array_of_real_numbers_is_named(call, bad, request):
    if np.iscomplexobj(bad) and request.node.callspec.id.startswith(("denoise-", "denoise on")):
        assert np.iscomplexobj(call.run(bad))
        return
    with pytest.raises((TypeError, ValueError), match=call.argument):
        call.run(bad)


@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 1), (1, 9), (9, 8)])
def test_a_constant_is_left_alone(call, shape):
    result = call.run(np.full(shape, 7.3))
    np.testing.assert_allclose(result, 0 if call.scalar else np.full(shape, 7.3), atol=1e-9)
