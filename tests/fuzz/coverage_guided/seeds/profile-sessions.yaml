schema: 1
extends: fix42
keep: [NewOrderSingle, ExecutionReport, MarketDataRequest, MarketDataSnapshotFullRefresh]
timestamp_digits: 6
sessions:
  all:
    heartbeat: 30
    schedule: {timezone: Europe/London, open: Sun 17:30, close: Fri 22:15, reset: Sat 00:00}
  price:
    reset_on_logon: true
    persist: false
    schedule: {open: "08:00", close: "17:00:30", days: [Mon, Tue]}
  trade:
    on_gap: continue
    resend_chunk: 100
    resend: {NewOrderSingle: never, "*": 30}
    header: {TargetSubID: DESK}
    logon: {MaxMessageSize: 4096}
flows:
  order:
    request: NewOrderSingle
    when: {OrdType: [1, 2]}
    id: ClOrdID
    match: {ClOrdID: ClOrdID}
    timeout: 5
    replies:
      - {message: ExecutionReport, when: {OrdStatus: 8}, then: fail}
      - {message: ExecutionReport, then: done}
  prices:
    kind: subscription
    request: MarketDataRequest
    id: MDReqID
    set: {SubscriptionRequestType: 1}
    match: {MDReqID: MDReqID}
    replies: [{message: MarketDataSnapshotFullRefresh}]
    unsubscribe: {set: {SubscriptionRequestType: 2}, copy: [MDReqID]}
trading:
  instrument: {pair: slash}
  book: {set: {MDUpdateType: 1}, increments: position}
sim: {venue: basic}
