"""Who gets which statement, and when."""

from datetime import datetime, time, timedelta

from finality.core.model.admitted import Subscribed
from finality.core.model.calendar import Calendar

_Key = tuple[str, str, str, str]


class Subscriptions:
    def __init__(self) -> None:
        self._due: dict[str, dict[_Key, Subscribed]] = {}  # By milestone, or by time of day as `16:00`.

    def enter(self, command: Subscribed) -> None:
        """It replaces any of the same kind, account, mode and recipient."""
        key = _key(command)
        for when, due in list(self._due.items()):
            if due.pop(key, None) and not due:
                del self._due[when]
        for when in command.when:
            self._due.setdefault(when, {})[key] = command

    def save(self) -> dict[str, list[Subscribed]]:
        return {when: self.due(when) for when in self._due}

    def restore(self, saved: dict[str, list[Subscribed]]) -> None:
        self._due = {when: {_key(command): command for command in due} for when, due in saved.items()}

    def due(self, when: str) -> list[Subscribed]:
        return list(self._due.get(when, {}).values())

    def next_time(self, after: datetime, calendar: Calendar) -> datetime | None:
        """Return the next subscribed time of day. Closing days have none."""
        times = sorted(time.fromisoformat(when) for when in self._due if when[0].isdigit())
        day = after.date()
        while times:
            for at in (datetime.combine(day, each) for each in times):
                if at > after and calendar.is_open(day):
                    return at
            day += timedelta(days=1)
        return None


def _key(command: Subscribed) -> _Key:
    return command.kind, command.account, command.mode, command.recipient
