"""A .db3 file. rosbags would refuse one that is cut short, and miss the messages that are still in its -wal file."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from colorpf_ros.io.sources.bags.storage import Channel


class Sqlite:
    def __init__(self, path: Path) -> None:
        log = Path(f"{path}-wal")
        # Without `immutable`, SQLite wants to write its own files beside the bag.
        self._address = path.absolute().as_uri() + (
            "?mode=ro" if log.exists() and log.stat().st_size else "?immutable=1"
        )
        self._rows: dict[Channel, list[tuple[int, int]]] = defaultdict(list)
        self.is_whole = True
        with self._connect() as database:
            channels = {row[0]: Channel(*row[1:]) for row in database.execute("SELECT id, name, type FROM topics")}
            try:
                for row, topic, received in database.execute(
                    "SELECT id, topic_id, timestamp FROM messages NOT INDEXED"
                ):
                    if topic in channels:
                        self._rows[channels[topic]].append((received, row))
            except sqlite3.DatabaseError:
                self.is_whole = False
        self.counts = Counter({channel: len(rows) for channel, rows in self._rows.items()})

    def messages(self, channel: Channel) -> Iterator[tuple[int, bytes]]:
        with self._connect() as database:
            for received, row in sorted(self._rows[channel]):
                data = b""  # which is then dropped as any message that does not decode
                with suppress(sqlite3.DatabaseError, TypeError):
                    (data,) = database.execute("SELECT data FROM messages WHERE id = ?", (row,)).fetchone()
                yield received, data

    def _connect(self) -> closing[sqlite3.Connection]:
        database = sqlite3.connect(self._address, uri=True, check_same_thread=False)
        database.execute("PRAGMA writable_schema = ON")  # lets a file be shorter than its header says
        return closing(database)
