"""Outgoing messages, rendered from the journal and off the booking path.

Advices and confirmations carry the following, in ISO 20022 and in MT:

- The depositories and the clients, as instructed: `Dpstry` and `Pty2`; `PSET`, `SELL`, `BUYR`, `DECU` and
  `RECU`. The market fills in a depository.
- The counterparty's own reference: its `Pty1/PrcgId`; its agent's `:20C::PROC`.
- The platform's reference of the counterparty's instruction: its `Dpstry/PrcgId`; `:20C::CMIT`.
- The matched pair's reference, which is `M` and the platform's reference of the delivery:
  `SplmtryData/Envlp/RltdTxId`, in XML only.
- In a confirmation, the sub-balance: `SctiesSubBalTp`; `:22F::SSBT`, unless it is `AWAS`.

An unmatched status has no reason. An acceptance has the reason `FUTU` before the settlement date, and `CYCL`
after that date's cut-off, its deadline. The camt.054 of a trade has the bank transaction code
`SECU`/`SETT`/`TRAD`, the security's identifier (ISIN) and the securities account.

- An allegement goes by the platform's reference, and shows the instruction as the other party gave it.
- With the reason `LINK`, `AddtlRsnInf` has the rule behind it, such as `SPST025`. Restricted cash that is
  freed after the cut-off is confirmed by a camt.068 without a reference.
- A code that a schema lacks is written as a proprietary one, as are reserved and earmarked balances. An
  expired request is denied.

A statement's frequency is in `Frqcy`, in a camt.053 in `GrpHdr/AddtlInf`, and in MT in `:22F::SFRE`. A delta,
or a statement that reaches into an earlier day, gives the times that it covers:

- semt.016 and semt.017 in `StmtPrd`, camt.053 in `FrToDt`, and MT536 in `:69B::STAT`;
- semt.002, semt.018 and semt.019 in `StmtId`, such as `20260302T090000/20260302T180000`;
- the other XML reports in `RptPrd`, while MT535 and MT537 give only the end, in `:98C::STAT`.

semt.017 gives each security's `OpngBal` and `ClsgBal`, and MT536 its `FIOP` and `FICL`. A deposit, a
withdrawal or a move of collateral is free of payment and has no parties. Its purpose is in `TxAddtlDtls`, or
in `:70E::TRDE`. MT535 gives each holding's total, what of it is available (`AWAS`) and what is not.

An MT548's status has the qualifier of what it answers: `IPRC` for an instruction, `CPRC` for a cancellation,
`TPRC` for an MT530 and `SPRC` for an MT549.

A camt.054's `Refs/Prtry` of type `CONFIRMATION` holds the confirmation's `BizMsgIdr` or `SEME`. Every page of
a camt.053 bears the balances of the whole statement.

A value that does not fit has these limits and stand-ins:

- A reference or an account has 35 characters, and a cash account 34. In MT a reference has 16, in the
  network's character set. The stand-in is its start, `+`, and eight digits of its hash.
- An amount has 18 digits, of which 5 are decimals, and a quantity 18, or 30 as `DgtlTknUnit`. In MT each has
  14. Excess decimals are cut off, and what is too large is all nines.
- A cash token that is not three letters is `XXX`.
"""
