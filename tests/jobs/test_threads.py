import threading
import time

import pytest

from wavetools.jobs.threads import run_tasks


def test_results_come_in_order_and_items_are_taken_only_as_needed():
    taken = []

    def items():
        for number in range(20):
            taken.append(number)
            yield number

    def work(number, task):
        time.sleep(0.01 * (number % 3 == 0))
        return number

    fractions = []
    for expected, result in enumerate(run_tasks(work, items(), 20, 3, 3, fractions.append)):
        assert result == expected and len(taken) <= expected + 4
    assert fractions == sorted(fractions) and fractions[-1] == 1


@pytest.mark.parametrize(
    ("count", "threads", "workers", "expected"),
    [(1, 4, 4, [4]), (2, 5, 5, [3, 2]), (5, 2, 2, [1, 1, 1, 1, 2]), (2, 4, 1, [4, 4])],
)
def test_spare_threads_go_inside_the_tasks(count, threads, workers, expected):
    assert list(run_tasks(lambda _, task: task.threads, range(count), count, threads, workers)) == expected


def test_a_failure_stops_the_tasks_that_are_running():
    started, finished = threading.Event(), []

    def work(number, task):
        if number == 0:
            started.wait()
            raise KeyError(number)
        started.set()
        for _ in range(3000):
            task.report(0.5)
            time.sleep(0.01)
        finished.append(number)

    with pytest.raises(KeyError):
        list(run_tasks(work, range(2), 2, 2, 2))
    assert not finished
