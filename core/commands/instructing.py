"""`Trade` and `Instruct`: deliveries between two accounts."""

from msgspec.structs import replace

from finality.core.books import links
from finality.core.books.ledger import Ledger
from finality.core.commands import ownership, privileges
from finality.core.commands.authority import Authority
from finality.core.commands.fields import SIDES, Fields
from finality.core.commands.names import Names
from finality.core.commands.procedure import Procedure
from finality.core.model import admitted, commands, numbers, values
from finality.core.model.admitted import (
    Instructed,
    Traded,
)
from finality.core.rules import validation
from finality.core.rules.validation import Refusal


class Trading(Procedure):
    def admit(self, fields: Fields, command: commands.Trade) -> Traded:
        listing = fields.static.listing(command.isin)
        quantity = numbers.to_minor(command.quantity, listing.decimals, "quantity")
        amount = 0 if command.amount is None else fields.amount(command.amount, command.currency)
        terms = fields.terms(command, quantity, amount)
        delivery, receipt = fields.both_options(command)
        ref = values.name(command.ref, "ref")
        seller, buyer = fields.account(command.seller, "seller"), fields.account(command.buyer, "buyer")
        return Traded(ref, seller, buyer, listing.isin, quantity, amount, terms, delivery, receipt)

    def resolve(self, names: Names, command: Traded) -> Traded:
        sent_terms, sent_delivery, sent_receipt = command.terms, command.delivery, command.receipt
        sent_seller, sent_buyer = command.seller, command.buyer
        terms = _resolved_terms(names, sent_terms)
        seller, delivery = names.account(sent_seller), names.options(sent_delivery)
        buyer, receipt = names.account(sent_buyer), names.options(sent_receipt)
        names.security(command.isin)
        is_same = terms is sent_terms and delivery is sent_delivery and receipt is sent_receipt
        if is_same and seller == sent_seller and buyer == sent_buyer:
            return command
        return replace(command, seller=seller, buyer=buyer, terms=terms, delivery=delivery, receipt=receipt)

    def authorise(self, authority: Authority, command: Traded) -> Traded:
        """Sending both legs takes a say in both accounts."""
        delivery = authority.side(command.seller, command.delivery, command.terms.currency)
        receipt = authority.side(command.buyer, command.receipt, command.terms.currency)
        return privileges.of_trade(authority, replace(command, delivery=delivery, receipt=receipt))

    def complete(self, ledger: Ledger, command: Traded) -> Traded:
        if ledger.static.held_accounts:
            delivery = _with_default_hold(ledger, command.seller, command.delivery)
            receipt = _with_default_hold(ledger, command.buyer, command.receipt)
            command = replace(command, delivery=delivery, receipt=receipt)
        if not (links.names_others(command.delivery) or links.names_others(command.receipt)):
            return command
        delivery = ownership.with_owners(ledger, command, command.seller, command.delivery)
        receipt = ownership.with_owners(ledger, command, command.buyer, command.receipt)
        return replace(command, delivery=delivery, receipt=receipt)

    def validate(self, ledger: Ledger, command: Traded) -> Refusal | None:
        return validation.check_trade(ledger, command)

    def apply(self, ledger: Ledger, command: Traded) -> object:
        return ledger.accept(command)


class Instructing(Procedure):
    def admit(self, fields: Fields, command: commands.Instruct) -> Instructed:
        listing = fields.static.listing(command.isin)
        quantity = numbers.to_minor(command.quantity, listing.decimals, "quantity")
        amount = 0 if command.amount is None else fields.amount(command.amount, command.currency)
        terms, options = fields.terms(command, quantity, amount), fields.options(command)
        ref, side = values.name(command.ref, "ref"), values.code(command.side, SIDES, "side")
        account = fields.account(command.account, "account")
        counterparty = fields.account(command.counterparty, "counterparty")
        return Instructed(ref, side, account, counterparty, listing.isin, quantity, amount, terms, options)

    def resolve(self, names: Names, command: Instructed) -> Instructed:
        terms = _resolved_terms(names, command.terms)
        account, options = names.account(command.account), names.options(command.options)
        other = names.counterparty(command.counterparty)
        names.security(command.isin)
        if (
            terms is command.terms
            and options is command.options
            and account == command.account
            and other == command.counterparty
        ):
            return command
        return replace(command, account=account, counterparty=other, terms=terms, options=options)

    def authorise(self, authority: Authority, command: Instructed) -> Instructed:
        options = authority.side(command.account, command.options, command.terms.currency)
        return privileges.of_instruction(authority, replace(command, options=options))

    def complete(self, ledger: Ledger, command: Instructed) -> Instructed:
        if ledger.static.held_accounts:
            command = replace(command, options=_with_default_hold(ledger, command.account, command.options))
        if not links.names_others(command.options):
            return command
        return replace(
            command, options=ownership.with_owners(ledger, command, command.account, command.options)
        )

    def validate(self, ledger: Ledger, command: Instructed) -> Refusal | None:
        return validation.check_instruction(ledger, command)

    def apply(self, ledger: Ledger, command: Instructed) -> object:
        return ledger.accept(command)


def _with_default_hold(ledger: Ledger, account: str, options: admitted.Options) -> admitted.Options:
    return replace(options, hold=True) if account in ledger.static.held_accounts else options


def _resolved_terms(names: Names, terms: admitted.Terms) -> admitted.Terms:
    names.currency(terms.currency)
    if terms.administrator is None or names.party(terms.administrator) == terms.administrator:
        return terms
    return replace(terms, administrator=names.party(terms.administrator))


PROCEDURES = [Trading(Traded, commands.Trade), Instructing(Instructed, commands.Instruct)]
