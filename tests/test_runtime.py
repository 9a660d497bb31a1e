import threading
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from robustkit import KMRCD, parallel_map, remembered
from robustkit.runtime import execution, fitting


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_blas_limit_is_restored_when_fits_overlap():
    entered, release = threading.Event(), threading.Event()

    def other_fit():
        with execution():
            entered.set()
            release.wait()

    with threadpool_limits(2, user_api="blas"):
        before, thread = blas_threads(), threading.Thread(target=other_fit)
        with execution():
            thread.start()
            entered.wait()
            during = blas_threads()
        release.set()
        thread.join()
        assert (during, blas_threads()) == ({1}, before)


class Library:
    """A BLAS whose limit holds for the process, or for one thread as under OpenMP."""

    def __init__(self, per_thread):
        self.state = threading.local() if per_thread else types.SimpleNamespace()

    def get_num_threads(self):
        return getattr(self.state, "threads", 4)

    def set_num_threads(self, threads):
        self.state.threads = threads


@pytest.mark.parametrize("library", ["installed", "for the process", "per thread"])
def test_a_fit_keeps_one_blas_thread_when_an_earlier_one_ends(library, monkeypatch):
    threads = blas_threads
    if library != "installed":
        fake = Library(library == "per thread")
        monkeypatch.setattr("robustkit.runtime._blas._libraries", [fake])
        threads = lambda: {fake.get_num_threads()}  # noqa: E731
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(1) as other:
        before, later = (threads(), other.submit(threads).result()), execution(2)
        with execution():
            other.submit(later.__enter__).result()
        during = other.submit(lambda: [threads(), *parallel_map(lambda _: threads(), "ab")])
        other.submit(later.__exit__, None, None, None).result()
        assert during.result() == [{1}] * 3
        assert (threads(), other.submit(threads).result()) == before


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_parallel_map_keeps_order_and_may_nest(n_jobs):
    with execution(n_jobs):
        table = parallel_map(lambda i: parallel_map(lambda j: i * j, range(4)), range(6))
    assert table == np.outer(range(6), range(4)).tolist()


def test_progress_goes_to_standard_error_and_only_on_request(capsys, rng):
    X = rng.normal(size=(30, 2))
    KMRCD().fit(X)
    assert capsys.readouterr() == ("", "")
    KMRCD(verbose=True).fit(X)
    out, err = capsys.readouterr()
    assert not out
    assert "Concentration" in err


def test_an_answer_is_remembered_for_equal_arguments_and_within_one_fit_only():
    calls = []

    @remembered
    def total(x, factor):
        calls.append(factor)
        return factor * x.sum()

    with fitting():
        answers = [total(np.arange(k), factor) for k, factor in ((4, 1), (4, 1), (4, 2), (3, 2))]
    assert (answers, calls) == ([6, 6, 12, 6], [1, 2, 2])
    with fitting():
        total(np.arange(3), 2)
    total(np.arange(3), 2)
    assert len(calls) == 5
