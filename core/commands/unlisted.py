"""Warn of the names that a market does not list, and that the engine takes all the same."""

from collections.abc import Iterable

from finality.core.commands.names import Names, Noun, has_check_digit, not_listed
from finality.core.commands.procedure import Procedure
from finality.core.commands.table import BY_EVENT
from finality.core.model.admitted import Admitted
from finality.core.model.static_data import StaticData


class Unlisted(Names):
    def __init__(self, static: StaticData) -> None:
        Names.__init__(self, static)
        self._told: set[tuple[bool, str]] = set()  # An account and its cash account often share a name.
        self._news: list[str] = []
        self._are_opening = False

    def warnings(self, commands: Iterable[Admitted], are_opening: bool = False) -> list[str]:
        """Warn of each name once. A market that lists no accounts, or no securities, misses none of them."""
        if self.static.rejects_unlisted or not (self.directory.accounts or self.static.securities):
            return []
        self._are_opening = are_opening
        for command in commands:
            procedure: Procedure = BY_EVENT[type(command)]
            procedure.resolve(self, command)
        news, self._news = self._news, []  # Threads share the list, so one may get another's warning.
        return news

    def unlisted(self, noun: Noun, name: str) -> str:
        """Warn of a name that is taken though it is not listed.

        Under `auto`, any other name is either rejected, or is in use and has had its warning.
        """
        is_security, static = noun == "security", self.static
        if (is_security, name) in self._told or self.directory.is_firm(name):
            return name
        if (
            static.settings.unlisted == "accept"
            or self._are_opening
            or (is_security and has_check_digit(static, name))
        ):
            self._told.add((is_security, name))
            self._news.append(f"{not_listed(noun, name).message}, and it is taken as it stands")
        return name
