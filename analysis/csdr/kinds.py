"""The classes into which the report sorts instructions, under the regulation's own codes."""

import re

# In the order of the report.
INSTRUMENTS = ("SHRS", "SOVR", "DEBT", "SECU", "ETFS", "UCIT", "MMKT", "EMAL", "OTHR")
TRANSACTIONS = ("SBOS", "COLL", "SECL", "REPO", "OTHR")
CSDS = ("intra", "cross")
PAYMENTS = ("DVP", "DWP", "PFOD", "FOP")

# How a CFI begins. The first match wins.
_BY_CFI = {
    "E": "SHRS",
    "DN|D..[TC]": "SOVR",
    "DY": "MMKT",
    "D": "DEBT",
    "R": "SECU",
    "CE": "ETFS",
    "C": "UCIT",
    "TTN": "EMAL",
}
_BY_ISO_CODE = {
    "TRAD": "SBOS",
    **dict.fromkeys(("COLI", "COLO", "CNCB"), "COLL"),
    **dict.fromkeys(("SECL", "SECB"), "SECL"),
    **dict.fromkeys(("REPU", "RVPO", "TRPO", "TRVO", "BSBK", "SBBK"), "REPO"),
}


def instrument_type(cfi: str) -> str:
    return next((kind for start, kind in _BY_CFI.items() if re.match(start, cfi.upper())), "OTHR")


def transaction_type(iso_code: str) -> str:
    return _BY_ISO_CODE.get(iso_code, "OTHR")
