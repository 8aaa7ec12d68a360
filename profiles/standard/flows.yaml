# The flows of plain FIX, from 4.2 on. A profile has each one whose messages and fields it has.
# Of `name` and `name/variant`, the first that fits is used.
# What one would `set` and the request cannot hold is left out, as is any reply but the last that
# the venue cannot send.
order:
  note: Ends at the first report that is not Pending New. Later fills come as ordinary messages
  request: D
  match: {ClOrdID: ClOrdID}
  replies:
    - {message: 8, when: {OrdStatus: 8}, then: fail}
    - {message: 8, when: {OrdStatus: A}, then: note}
    - {message: 8, then: done}
cancel:
  request: F
  match: {ClOrdID: ClOrdID}
  replies:
    - {message: 9, then: fail}
    - {message: 8, when: {ExecType: 8}, then: fail}
    - message: 8
      when: {ExecType: 4}
      match: [{ClOrdID: ClOrdID}, {ClOrdID: OrigClOrdID}]
      then: done
    - {message: 8, then: note}
replace:
  request: G
  match: {ClOrdID: ClOrdID}
  replies:
    - {message: 9, then: fail}
    - {message: 8, when: {ExecType: 8}, then: fail}
    - {message: 8, when: {ExecType: 5}, then: done}
    - {message: 8, then: note}
order-status/4.2:
  request: H
  match: {ClOrdID: ClOrdID}
  replies:
    - {message: 8, when: {OrdStatus: 8, OrdRejReason: 5}, then: fail}
    - {message: 8, when: {ExecTransType: 3}, then: done}
order-status:
  request: H
  match: [{ClOrdID: ClOrdID}, {OrderID: OrderID}]
  replies:
    - {message: 8, when: {OrdStatus: 8, OrdRejReason: 5}, then: fail}
    - {message: 8, when: {ExecType: I}, then: done}
snapshots:
  note: Several instruments bring a snapshot each, with no end marker
  request: V
  when: {NoRelatedSym: {above: 1}}
  id: MDReqID
  set: {SubscriptionRequestType: 0, MarketDepth: 0}
  match: {MDReqID: MDReqID}
  replies: [{message: Y, then: fail}, {message: W}]
  quiet: 1
snapshot:
  request: V
  id: MDReqID
  set: {SubscriptionRequestType: 0, MarketDepth: 0}
  match: {MDReqID: MDReqID}
  replies: [{message: Y, then: fail}, {message: W, then: done}]
prices:
  kind: subscription
  request: V
  id: MDReqID
  set: {SubscriptionRequestType: 1, MarketDepth: 0, MDUpdateType: 0}
  match: {MDReqID: MDReqID}
  replies: [{message: Y, then: fail}, {message: W}, {message: X}]
  unsubscribe: {set: {SubscriptionRequestType: 2}}
quotes:
  kind: subscription
  request: R
  id: QuoteReqID
  match: {QuoteReqID: QuoteReqID}
  replies: [{message: AG, then: fail}, {message: Z, then: done}, {message: S}]
  renew: false
quotes/4.2:
  kind: subscription
  request: R
  id: QuoteReqID
  match: {QuoteReqID: QuoteReqID}
  replies:
    - {message: b, when: {QuoteStatus: 5}, then: fail}
    - {message: Z, then: done}
    - {message: S}
  renew: false
securities/4.4:
  request: x
  id: SecurityReqID
  set: {SecurityListRequestType: 4}
  match: {SecurityReqID: SecurityReqID}
  replies:
    - &none-found {message: y, when: {SecurityRequestResult: 2}, then: done}
    - &not-listed {message: y, when: {SecurityRequestResult: [1, 3, 4, 5]}, then: fail}
    - {message: y, when: {LastFragment: Y}, then: done}
    - {message: y, expect: TotNoRelatedSym, count: NoRelatedSym}
  quiet: 2
securities/4.3:
  request: x
  id: SecurityReqID
  set: {SecurityListRequestType: 4}
  match: {SecurityReqID: SecurityReqID}
  replies: [*none-found, *not-listed, {message: y}]
  quiet: 2
securities:
  request: c
  id: SecurityReqID
  set: {SecurityRequestType: 3}
  match: {SecurityReqID: SecurityReqID}
  replies:
    - {message: d, when: {SecurityResponseType: 5}, then: fail}
    - {message: d, when: {SecurityResponseType: 6}, then: done}
    - {message: d}
  quiet: 2
market-status:
  request: g
  id: TradSesReqID
  set: {SubscriptionRequestType: 0}
  match: {TradSesReqID: TradSesReqID}
  replies:
    - {message: h, when: {TradSesStatus: {above: 5}}, then: fail}
    - {message: h, then: done}
positions:
  request: AN
  id: PosReqID
  set: {PosReqType: 0, AccountType: 1}
  match: {PosReqID: PosReqID}
  replies:
    - {message: AO, when: {PosReqResult: 2}, then: done}
    - {message: AO, when: {any: [{PosReqResult: {not: 0}}, {PosReqStatus: 2}]}, then: fail}
    - {message: AO, expect: TotalNumPosReports}
    - {message: AP, when: {PosReqResult: 2}, then: done}
    - {message: AP, when: {PosReqResult: [1, 3, 4, 99]}, then: fail}
    - {message: AP, expect: TotalNumPosReports, then: collect}
  quiet: 2
balances:
  request: BB
  id: CollInquiryID
  match: {CollInquiryID: CollInquiryID}
  replies:
    - {message: BG, when: {CollInquiryStatus: 4}, then: fail}
    - {message: BG, expect: TotNumReports}
    - {message: BA, when: {LastRptRequested: Y}, then: done}
    - {message: BA, expect: TotNumReports, then: collect}
  quiet: 2
trades:
  request: AD
  id: TradeRequestID
  set: {TradeRequestType: 0}
  match: {TradeRequestID: TradeRequestID}
  replies:
    - {message: AQ, when: {TradeRequestStatus: 2}, then: fail}
    - {message: AQ, expect: TotNumTradeReports}
    - {message: AE, when: {LastRptRequested: Y}, then: done}
    - {message: AE, expect: TotNumTradeReports, then: collect}
  quiet: 2
