"""An MCAP file. rosbags reads a sound one by its index. Whatever that cannot give is read by a scan from the front."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from colorpf_ros.io.sources.bags.mcap_scan import Scan
from colorpf_ros.io.sources.bags.storage import Channel

_log = logging.getLogger(__name__)


class Mcap:
    def __init__(self, path: Path) -> None:
        from rosbags.rosbag2 import Reader

        self._path, self._open = path, lambda: Reader(path)
        self.counts: Counter[Channel] = Counter()
        self.is_whole = True
        try:
            with self._open() as reader:
                for each in reader.connections:
                    self.counts[Channel(each.topic, each.msgtype)] += each.msgcount
        except Exception:  # it was never closed, or has something that rosbags does not know
            self.counts.clear()
        self._has_index = any(self.counts.values())
        if not self._has_index:
            scan = Scan(path)
            self.counts = Counter(channel for channel, _, _ in scan)
            self.is_whole = scan.is_whole

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        given, last = 0, -math.inf
        for last, data in self._by_index(channel) if self._has_index else ():
            given += 1
            yield int(last), data
        if given >= self.counts[channel]:
            return
        scan = Scan(self._path)
        for theirs, received, data in scan:
            if self.is_whole and not scan.is_whole:
                self._report_damage()
            if theirs == channel and received > last:
                given += 1
                yield received, data
        if self.is_whole and given < self.counts[channel]:
            self._report_damage()

    def _by_index(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        try:
            with self._open() as reader:
                connections = [each for each in reader.connections if (each.topic, each.msgtype) == channel]
                for _, received, data in reader.messages(connections):
                    yield received, data
        except Exception:  # damage fails in struct, zstd or rosbags, each in its own way
            return

    def _report_damage(self) -> None:
        self.is_whole = False
        _log.warning("%s is damaged, so some messages cannot be read: reading the rest", self._path)
