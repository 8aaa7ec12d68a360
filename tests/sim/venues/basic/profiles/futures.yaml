# An invented exchange: instruments by SecurityID, books by position, and short ids.
schema: 1
extends: fix50sp2
fields:
  SenderCompID: {pattern: "[A-Z]{3}[0-9]{2}"}
  TargetCompID: {pattern: "[A-Z]{3}[0-9]{2}"}
  OrderID: {pattern: "X-[0-9]{8}"}
  ExecID: {lengths: 12}
  Account: {pattern: "AC[0-9]{3}"}
  Trader: {tag: 6001, type: String, pattern: "T[0-9]{2}"}
header:
  venue: {patch: {SenderLocationID: required}}
sessions:
  orders: {header: {TargetSubID: G}, rate_limits: [{count: 5, per: 1, types: [D]}]}
  prices: {reset_on_logon: true, persist: false}
  copies: {}
messages:
  NewOrderSingle: {sessions: orders, patch: {Trader: required, Account: required}}
  MarketDataRequest: {sessions: prices}
  ExecutionReport: {sessions: orders}
  TradeCaptureReport: {sessions: copies}
  TradeCaptureReportRequest: {sessions: copies}
trading:
  instrument: {fields: [SecurityID]}
  book: {set: {MDUpdateType: 1}, increments: position}
  cancel: {original: OrderID}
sim:
  drop_copy: [copies]
  instruments:
    ZB-MAR: {price: 118.5, tick: 0.03125, quantity: 20, fields: {SecurityID: 9001, SecurityIDSource: 8}}
    ZB-JUN: {price: 118.0, tick: 0.03125, quantity: 10, fields: {SecurityID: 9002, SecurityIDSource: 8}}
  fee: {rate: 0.0001}
