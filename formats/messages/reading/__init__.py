"""The parts of `read`. XML and MT are both parsed into a tree of fields, which is then translated.

How fields are taken, where that is not plain from their names (`mt` and `mt_requests` add MT's own):

- A hold is of the kinds in its `Rsn`: `PTYH` (the party's, and the default), `CSDH` (the depository's) and
  `CVAL` (for validation). On an already matched instruction these hold the sender's side. The proprietary
  code `PRCY` holds the other side, and `BOTH` holds both. To release a conditional delivery, a sese.030 lifts
  the hold `CDEL`, and has to name it by the platform's reference.
- Links keep their position: with, before or after. In XML, one without a position is for information. All
  links by owners' references must have one owner. A pool needs its count, `TtlOfLkdInstrs` (`:99B::TOSE`).
- Where a request's owner's reference is `NONREF`, the account servicer's counts as the platform's. If one
  sese.030 makes several requests, the later ones add `/2`, `/3` to its reference. `AddtlInf/Qty` makes a
  release partial. One `ReqDtls` or `REQD` amends the priority, the partial indicator or the links, and is
  refused if it has two of them.
- Sub-balances. `AVAI` and `DLVR` are `AWAS` (available). `BLOK`, `RSTR` and `PLED` are `BLOC` (blocked).
  Other restriction types stay as they are. Each `QtyBrkdwn/LotNb/Id` names a restriction to draw on, and
  `SctiesSubBalId/Id` or `CshSubBalId/Id` the one to increase or decrease.
- A liquidity transfer needs both accounts. Two different depositories in a sese.023 earn a warning.

A query names what it wants, and the account, by these fields:

- semt.021 has a message such as `semt.002.001.11`, or `535` to `537`, in `StmtReqd/Nb`, and the account in
  `SfkpgAcct`. `StmtGnlDtls/UpdTp/Cd` may be `DELT`.
- admi.005 has `RptQryCrit/SchCrit/MsgNmId`, or a kind of statement as `RptNm`, and `AcctId/EQ`.
- sese.021 has `StsAdvcReqd/Refs` for each instruction, and `SfkpgAcct`.
- MT549 has `:13A::REQU//535` to `537`, with `:22F::CODE//DELT` for a delta, or `548` with a `REF` sequence
  for each instruction. The account is `:97A::SAFE`.
"""
