"""The limit on BLAS holds while any fit runs, and is gone after the last."""

import threading

import numpy as np  # noqa: F401  (loads a BLAS)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from faigp_deap.numeric.threads import one_thread


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def set_limit(count):
    """Set it from a thread that then ends, since threadpoolctl lets only one living thread do so."""
    thread = threading.Thread(target=threadpool_limits, args=(count, "blas"))
    thread.start()
    thread.join()


@pytest.fixture(autouse=True)
def two_threads():
    before = blas_threads()
    if not before:
        pytest.skip("threadpoolctl cannot control this BLAS")
    set_limit(2)
    yield
    set_limit(max(before))


def test_overlapping_fits_keep_the_limit_until_the_last_one_ends():
    entered, may_leave = threading.Event(), threading.Event()

    def first_fit():
        with one_thread():
            entered.set()
            may_leave.wait()

    first = threading.Thread(target=first_fit, daemon=True)
    first.start()
    entered.wait()
    with one_thread():
        may_leave.set()
        first.join()
        assert blas_threads() == {1}
    assert blas_threads() == {2}


def test_an_error_lifts_the_limit():
    with pytest.raises(ZeroDivisionError), one_thread(), one_thread():
        raise ZeroDivisionError
    assert blas_threads() == {2}
