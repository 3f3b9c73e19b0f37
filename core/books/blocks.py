"""The blocks in force on accounts and on securities. Several may lie on one, and each is lifted by itself."""

from finality.core.model.admitted import Blocked

_Subject = tuple[str | None, str | None]  # An account, or else a security.


class Blocks:
    def __init__(self, accounts: set[str], securities: set[str]) -> None:
        """It keeps the ledger's two sets up to date: the accounts and the securities that have any block."""
        self._accounts, self._securities = accounts, securities
        self._refs: dict[_Subject, set[str]] = {}  # A blank stands for the blocks without a reference.
        self._subjects: dict[str, _Subject] = {}

    def subject_of(self, ref: str) -> _Subject | None:
        """Return what a block lies on, if it is in force."""
        return self._subjects.get(ref)

    def change(self, command: Blocked) -> None:
        subject = command.account, command.isin
        refs = self._refs.setdefault(subject, set())
        if command.on:
            refs.add(command.ref or "")
            if command.ref:
                self._subjects[command.ref] = subject
        else:
            for ref in [command.block] if command.block else list(refs):
                refs.discard(ref)
                self._subjects.pop(ref, None)
        blocked = self._accounts if command.account else self._securities
        if refs:
            blocked.add(command.name)
        else:
            blocked.discard(command.name)
            del self._refs[subject]

    def in_force(self) -> list[Blocked]:
        """Return the commands that would set them again, in a fixed order."""
        found = [
            Blocked(True, account, isin, ref=ref or None)
            for (account, isin), refs in self._refs.items()
            for ref in refs
        ]
        return sorted(found, key=lambda each: (each.name, each.account or "", each.ref or ""))
