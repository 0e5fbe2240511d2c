import cv2
import pytest

from reelmend.execution.observer import Observer
from reelmend.execution.runners.local import LocalRunner
from reelmend.execution.runners.resources import count_workers
from reelmend.execution.runners.threads import single_threaded_libraries

GB = 10**9


@pytest.mark.parametrize(("asked", "memory", "workers"), [(8, None, 8), (8, 7 * GB, 3), (2, 70 * GB, 2), (8, GB, 1)])
def test_workers_fit_the_memory(asked, memory, workers, caplog):
    assert count_workers(asked, memory, 2 * GB, Observer()) == workers
    assert ("may need 2.3 GB" in caplog.text) == (memory == GB)


def test_one_worker_takes_the_items_in_order():
    seen = []
    LocalRunner(1, Observer()).map("count", lambda item, context: seen.append(item), {str(n): n for n in range(25)})
    assert seen == list(range(25))


def test_a_caller_gets_its_thread_pools_back():
    before = cv2.getNumThreads()
    cv2.setNumThreads(3)
    with single_threaded_libraries():
        with single_threaded_libraries():
            pass
        assert cv2.getNumThreads() == 1
    assert cv2.getNumThreads() == 3
    cv2.setNumThreads(before)


def test_workers_beyond_the_threads_are_allowed_the_memory_of_a_process():
    assert [count_workers(20, 3 * GB, GB // 5, Observer(), threads) for threads in (None, 2)] == [13, 6]
