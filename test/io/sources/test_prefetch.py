import itertools
import threading

import pytest

from colorpf_ros.io.sources.playback import prefetched


def test_everything_comes_in_order_and_then_the_failure():
    def items():
        yield from range(50)
        raise ValueError("damaged")

    taken = []
    with prefetched(items()) as ahead, pytest.raises(ValueError, match="damaged"):
        for item in ahead:
            taken.append(item)
    assert taken == list(range(50))


def test_it_reads_ahead_unasked_but_not_far_and_stops_on_exit():
    read, is_ahead, readers = [], threading.Event(), set()

    def endless():
        for item in itertools.count():
            readers.add(threading.current_thread())
            read.append(item)
            if item == 3:
                is_ahead.set()
            yield item

    with prefetched(endless()) as ahead:
        assert next(ahead) == 0
        assert is_ahead.wait(30)
    assert len(read) <= 5
    assert not any(reader.is_alive() for reader in readers)
