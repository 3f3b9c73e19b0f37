"""Settlement of trades by the book, in the slowest and plainest way. It imports nothing from the engine."""

from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from math import floor


@dataclass(eq=False)
class Deal:
    ref: str
    seller: str
    buyer: str
    isin: str
    quantity: int
    cents: int
    priority: int
    age: int
    splits: bool
    number: int = 0
    short: tuple = ()


class PlainModel:
    """Each credit queues a pass over those short of it, and a pass ends before the next begins."""

    def __init__(self):
        self.balances = Counter()
        self.deals = []
        self.bookings = []
        self.passes = []
        self.window = False

    def deposit(self, account, asset, size):
        self.credit((account, asset), size)
        self.recycle()

    def trade(self, deal):
        deal.number = len(self.deals)
        self.deals.append(deal)
        self.attempt(deal)
        self.recycle()

    def open_window(self):
        self.window = True
        ready = [deal for deal in self.deals if deal.splits]
        ready = [deal for deal in ready if 0 < self.balances[deal.seller, deal.isin] < deal.quantity]
        for deal in sorted(ready, key=lambda deal: (deal.priority, -deal.age, -deal.quantity, deal.number)):
            self.attempt(deal)
            self.recycle()

    def credit(self, balance, size):
        self.balances[balance] += size
        waiting = any(balance in deal.short for deal in self.deals)
        if size and waiting and balance not in self.passes:
            self.passes.append(balance)

    def recycle(self):
        while self.passes:
            balance = self.passes.pop(0)

            def rank(deal, balance=balance):
                size = deal.cents if balance[1] == "EUR" else deal.quantity
                return deal.priority, -deal.age, -size, deal.number

            for deal in sorted((deal for deal in self.deals if balance in deal.short), key=rank):
                if balance in deal.short and self.balances[balance] >= self.least(deal, balance):
                    self.attempt(deal)

    def least(self, deal, balance):
        if balance[1] == "EUR":
            return deal.cash_need
        return 1 if self.window and deal.splits else deal.quantity

    def attempt(self, deal):
        if not deal.quantity:
            return
        stock, purse = (deal.seller, deal.isin), (deal.buyer, "EUR")
        quantity, cents = deal.quantity, deal.cents
        if self.window and deal.splits and 0 < self.balances[stock] < quantity:
            quantity = self.balances[stock]
            cents = floor(Fraction(quantity * deal.cents, deal.quantity) + Fraction(1, 2))
        if self.balances[stock] >= quantity and self.balances[purse] >= cents:
            self.bookings.append((deal.ref, quantity, cents))
            self.balances[stock] -= quantity
            self.balances[purse] -= cents
            deal.quantity -= quantity
            deal.cents -= cents
            deal.short = ()
            self.credit((deal.buyer, deal.isin), quantity)
            self.credit((deal.seller, "EUR"), cents)
            cents = deal.cents
        deal.cash_need = cents
        needs = (stock, deal.quantity), (purse, cents)
        deal.short = tuple(balance for balance, need in needs if self.balances[balance] < need)
