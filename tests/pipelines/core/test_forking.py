import os
import signal
import time

import pytest

from repeatbuy.pipelines.core.forking import cores, in_parts

pytestmark = pytest.mark.skipif(cores() < 2, reason="nothing is forked on this machine")
ITEMS = range(70)


def test_parts_run_in_their_own_processes_and_come_back_in_order():
    results = in_parts(lambda part: (os.getpid(), list(part)), ITEMS, 8)
    assert [item for _, part in results for item in part] == list(ITEMS)
    assert len({process for process, _ in results}) == 3
    assert in_parts(list, ITEMS[:39], 8) == [list(ITEMS[:39])]
    assert in_parts(list, [], 8) == [[]]


@pytest.mark.parametrize("mishap", [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: time.sleep(600)])
def test_a_part_whose_process_dies_or_stalls_is_done_again(mishap):
    parent = os.getpid()
    assert in_parts(lambda part: sum(part) if os.getpid() == parent else mishap(), ITEMS, 2) == [595, 1820]


def test_an_error_in_any_part_is_raised():
    with pytest.raises(ZeroDivisionError):
        in_parts(lambda part: [1 / (item - 69) for item in part], ITEMS, 2)
