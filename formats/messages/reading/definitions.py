"""The ISO 20022 messages that are read, by the name of their root element."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from finality.core.model import commands
from finality.formats.messages.reading import iso, iso_queries
from finality.formats.messages.reading.message import Message


class ReadableType(NamedTuple):
    type: str
    versions: range
    translate: Callable[[Message], Sequence[commands.Command]]


DEFINITIONS = {
    "SctiesSttlmTxInstr": ReadableType("sese.023", range(7, 14), iso.instruction),
    "SctiesTxCxlReq": ReadableType("sese.020", range(6, 10), iso.cancellation),
    "SctiesSttlmCondsModReq": ReadableType("sese.030", range(8, 11), iso.modification),
    "IntraPosMvmntInstr": ReadableType("semt.013", range(4, 8), iso.position_movement),
    "IntraBalMvmntInstr": ReadableType("camt.066", range(1, 3), iso.balance_movement),
    "LqdtyCdtTrf": ReadableType("camt.050", range(5, 8), iso.liquidity_transfer),
    "SctiesStmtQry": ReadableType("semt.021", range(1, 10), iso_queries.statement_query),
    "SctiesTxStsQry": ReadableType("sese.021", range(1, 9), iso_queries.status_query),
    "RptQryReq": ReadableType("admi.005", range(1, 3), iso_queries.report_query),
}
