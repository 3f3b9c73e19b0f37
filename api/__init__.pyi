# The public names. Editors and type checkers read this file, and `__init__.py` makes `__all__` of it.

from ._answers import holders as holders, query as query, table as table, worklist as worklist
from ._engine import BlockingEngine as BlockingEngine, Engine as Engine
from ._messages import messages as messages, read_messages as read_messages
from ._metrics import Metrics as Metrics
from ._reports import (
    annual_fails as annual_fails,
    fails as fails,
    penalties as penalties,
    readiness as readiness,
    reconcile as reconcile,
    statistics as statistics,
)
from ._result import Result as Result
from ._run import run as run
from ._speedups import BUILD as BUILD
from .analysis.audit.findings import Audit as Audit
from .analysis.audit.verify import audit as audit
from .analysis.csdr.fails import Fails as Fails
from .analysis.csdr.penalties import Penalties as Penalties
from .analysis.csdr.reconciliation import Reconciliation as Reconciliation
from .analysis.csdr.recorded.history import Records as Records
from .analysis.explain.order import Precedence as Precedence, explain_order as explain_order
from .analysis.explain.status import Explanation as Explanation, explain as explain
from .analysis.feeds import Posting as Posting, Update as Update
from .analysis.holders import Holders as Holders
from .analysis.outlook import Forecast as Forecast
from .analysis.readiness.answer import Readiness as Readiness
from .analysis.result import (
    Balances as Balances,
    Booking as Booking,
    Cash as Cash,
    InstructionState as InstructionState,
    Position as Position,
    Rejection as Rejection,
)
from .analysis.sealed_log import audit_entries as audit_entries, audit_log as audit_log
from .analysis.shortages import RootShortage as RootShortage
from .analysis.statement import Statement as Statement
from .analysis.statistics.differences import Sweep as Sweep
from .analysis.statistics.summary import Statistics as Statistics
from .analysis.worklist import Outstanding as Outstanding
from .core.model.commands import (
    Amend as Amend,
    At as At,
    Block as Block,
    Cancel as Cancel,
    Command as Command,
    CorporateAction as CorporateAction,
    Define as Define,
    Deposit as Deposit,
    Enquire as Enquire,
    Hold as Hold,
    Instruct as Instruct,
    Limit as Limit,
    Pool as Pool,
    Release as Release,
    Report as Report,
    Restrict as Restrict,
    Subscribe as Subscribe,
    Together as Together,
    Trade as Trade,
    Transfer as Transfer,
    Unblock as Unblock,
    Withdraw as Withdraw,
)
from .core.model.errors import (
    EngineStopped as EngineStopped,
    FinalityError as FinalityError,
    InputError as InputError,
    InvariantBroken as InvariantBroken,
    JournalError as JournalError,
)
from .core.model.market import (
    Account as Account,
    CreditLine as CreditLine,
    CsdLink as CsdLink,
    Currency as Currency,
    Market as Market,
    Price as Price,
    Security as Security,
)
from .core.model.settings import Settings as Settings
from .core.rules.ordering import Queued as Queued
from .core.scenario import Scenario as Scenario
from .formats.csdr.semt044 import PenaltyReport as PenaltyReport, penalties_xml as penalties_xml
from .formats.csdr.sources import load_records as load_records
from .formats.csdr.xml import Filing as Filing, fails_xml as fails_xml
from .formats.load import load as load
from .formats.messages.read import Reading as Reading
from .formats.messages.writing.outbox import Message as Message
from .host.events import JournalEvent as JournalEvent
from .host.reception import Receipt as Receipt
from .host.status import Status as Status
from .journal.copying import Copied as Copied, copy as copy
from .journal.salvage import Salvage as Salvage, salvage as salvage
from .lab.forecast.asking import forecast as forecast
from .lab.generate import generate as generate
from .lab.outage.comparison import Outage as Outage, outage as outage
from .lab.races.race import Race as Race, race as race
from .lab.reproduce.reproduce import Reproduction as Reproduction, reproduce as reproduce
from .lab.sweep import sweep as sweep
from .lab.timeline import timeline as timeline

__version__: str
