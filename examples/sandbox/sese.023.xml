<?xml version="1.0" encoding="UTF-8"?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:sese.023.001.11">
  <SctiesSttlmTxInstr>
    <TxId>SALE-1</TxId>
    <SttlmTpAndAddtlParams><SctiesMvmntTp>DELI</SctiesMvmntTp><Pmt>APMT</Pmt></SttlmTpAndAddtlParams>
    <TradDtls>
      <TradDt><Dt><Dt>2026-02-26</Dt></Dt></TradDt>
      <SttlmDt><Dt><Dt>2026-03-02</Dt></Dt></SttlmDt>
    </TradDtls>
    <FinInstrmId><ISIN>XS00FINAL017</ISIN></FinInstrmId>
    <QtyAndAcctDtls>
      <SttlmQty><Qty><Unit>100</Unit></Qty></SttlmQty>
      <SfkpgAcct><Id>A</Id></SfkpgAcct>
    </QtyAndAcctDtls>
    <SttlmParams><SctiesTxTp><Cd>TRAD</Cd></SctiesTxTp></SttlmParams>
    <RcvgSttlmPties><Pty1><Id><AnyBIC>BBBBDEFFXXX</AnyBIC></Id></Pty1></RcvgSttlmPties>
    <SttlmAmt><Amt Ccy="EUR">50000.00</Amt><CdtDbtInd>CRDT</CdtDbtInd></SttlmAmt>
  </SctiesSttlmTxInstr>
</Document>
