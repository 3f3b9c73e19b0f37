"""Send the audit log to a logger while the engine runs. It reads the journal, on a thread of its own."""

import threading
import time
from collections.abc import Callable
from typing import Any

from finality.analysis.log import Entry
from finality.analysis.sealed_log import JsonLines, SealedLog
from finality.journal.reader import Reader
from finality.journal.recovery import follower_before
from finality.journal.stores.store import JournalUnreachable

PATIENCE = 3.0  # Seconds for which the end waits on one entry.
_SLICE = 256  # Events.
_PAUSES = (0.005, 0.5)  # Before an entry is tried again: the first, which doubles, and the longest.
# Threads share one interpreter, so beside a busy engine this thread rests `_REST` times as long as it worked.
_REST, _BUSY_SECONDS = 5, 0.25


class LiveLog:
    """Each entry from the event `start` on is sent once, in order. One that raises is sent again."""

    def __init__(self, open_reader: Callable[[], Reader], logger: Any, start: int) -> None:
        self._open_reader, self._logger, self._start = open_reader, logger, start
        self._durable = 0  # The last event that may be logged.
        self._published_at = 0.0
        self._news = threading.Event()
        self._ending = self._abandoned = False
        self._sent = start - 1  # The last event whose entries have all been sent.
        self._in_hand: tuple[int, float] | None = None  # The event of the entry being sent, and since when.
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._main, name="finality-log", daemon=True)

    def publish(self, durable: int) -> None:
        self._durable, self._published_at = durable, time.monotonic()
        if self._thread.ident is None:
            self._thread.start()
        self._news.set()

    def finish(self, waits_while_blocked: bool) -> str | None:
        """Wait for as long as the logger gets on. Returns why it is behind, if it still is."""
        self._ending = True
        self._news.set()
        while self._thread.is_alive():
            self._thread.join(PATIENCE / 10)
            in_hand, error = self._in_hand, self._error
            is_stuck = in_hand is not None and time.monotonic() - in_hand[1] > PATIENCE
            if in_hand is not None and is_stuck and (error or not waits_while_blocked):
                self._abandoned = True
                cause = f"it fails with {error!r}" if error else "it does not return"
                return f"the logger has not taken the entries from event {in_hand[0]} on: {cause}"
        return None if self._error is None else f"the audit log is not complete: {self._error}"

    def _main(self) -> None:
        """A standby outlasts any absence of its database, and so does its log."""
        while True:
            try:
                with self._open_reader() as reader:
                    return self._follow(reader)
            except JournalUnreachable as error:
                if self._ending:
                    self._error = error
                    return None
                self._start = self._sent + 1
                time.sleep(_PAUSES[1])
            except BaseException as error:
                self._error = error
                return None

    def _follow(self, reader: Reader) -> None:
        follower = follower_before(reader, self._start)
        ledger = follower.ledger
        log = SealedLog(ledger, reader, self._start)
        rested = time.thread_time()
        while self._send_all(log.flush()):
            self._sent = max(self._sent, ledger.seq)
            if not self._ending and time.monotonic() - self._published_at < _BUSY_SECONDS:
                time.sleep(min(_REST * (time.thread_time() - rested), _BUSY_SECONDS))
            rested = time.thread_time()
            self._news.clear()
            is_last = self._ending
            if ledger.seq < self._durable:
                follower.advance(min(_SLICE, self._durable - ledger.seq), log.take)
            elif is_last:
                return
            else:
                self._news.wait()

    def _send_all(self, entries: list[Entry]) -> bool:
        """Send the entries, retrying until the logger takes them. Returns False if `finish` gave up."""
        is_a_file = isinstance(self._logger, JsonLines)
        portions = [entries] if is_a_file and entries else [[entry] for entry in entries]
        for some in portions:
            self._in_hand, pause = (some[0]["seq"], time.monotonic()), _PAUSES[0]
            while not self._send(some):
                if self._abandoned:
                    return False
                time.sleep(pause)
                pause = min(2 * pause, _PAUSES[1])
            self._in_hand = None
        return True

    def _send(self, entries: list[Entry]) -> bool:
        try:
            if isinstance(self._logger, JsonLines):
                self._logger.write(entries)
            else:
                fields = entries[0].copy()
                self._logger.info(fields.pop("event"), **fields)
        except Exception as error:
            self._error = error
            return False
        self._error = None
        return True
