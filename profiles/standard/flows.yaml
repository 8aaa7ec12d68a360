# The flows of plain FIX, from 4.2 on. A profile has each one whose messages and fields it has.
# Of `name` and `name/variant`, the first that fits is used.
# What one would `set` in a field that the request lacks is left out.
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
