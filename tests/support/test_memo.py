from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from fusion_core.support.memo import Memo


@pytest.mark.parametrize("gives_up", [False, True])
def test_long_work_is_waited_for_and_taken_over_if_it_is_given_up(gives_up):
    memo, started, waited = Memo(1), Event(), Event()

    def first():
        started.set()
        assert waited.wait(30)
        if gives_up:
            raise InterruptedError
        return "first"

    with ThreadPoolExecutor(1) as pool:
        pool.submit(memo.shared, "key", first, lambda: None)
        assert started.wait(30)
        assert memo.shared("key", lambda: "second", waited.set) == ("second" if gives_up else "first")
