# An invented crypto venue: one CompID, a signed Logon with a nonce, and messages of its own.
schema: 1
extends: fix44
fields:
  Nonce: {tag: 5025, type: String}
  Currency: {type: String}
  MiscFeeCurr: {type: String}
  Spent: {tag: 5030, type: Amt}
  CancelID: {tag: 5031, type: String}
  BatchID: {tag: 5032, type: String}
  OnlyIfNew: {tag: 5033, type: Boolean}
  ErrorCode: {tag: 5034, type: int}
  CancelOnDisconnect: {tag: 5035, type: Boolean}
  TimeInForce: {values: [1, 3, 4]}
sessions:
  all:
    reset_on_logon: true
    signature:
      {algorithm: hmac-sha512, key: base64, fields: [SenderCompID, Nonce], field: Password, nonce: {field: Nonce}}
    reconnect_on: [{message: News, when: {Urgency: 1}}]
  trade: {rate_limits: [{count: 20, per: 10}]}
  data: {persist: false}
  copy: {}
messages:
  Logon: {client: {patch: {Nonce: required, Username: required, CancelOnDisconnect: optional}}}
  MarketDataRequest: {sessions: data}
  NewOrderSingle: {sessions: trade}
  ExecutionReport: {sessions: [trade, copy], patch: {Spent: optional, AvgPx: optional}}
  Shrink:
    type: U1
    from: client
    sessions: trade
    fields: {ClOrdID: required, OrigClOrdID: required, OrderQty: required}
  ShrinkRefusal:
    type: U2
    from: venue
    fields: {ClOrdID: required, OrderQty: required, ErrorCode: required, Text: required}
  Swap:
    type: U3
    from: client
    sessions: trade
    fields:
      {ClOrdID: required, CancelID: required, OrigClOrdID: required, OnlyIfNew: optional, Symbol: required,
       Side: required, OrderQty: required, OrdType: required, Price: optional}
  Batch:
    type: U4
    from: client
    sessions: trade
    fields:
      BatchID: required
      NoOrders:
        required: true
        fields:
          {ClOrdID: required, Symbol: required, Side: required, OrderQty: required, OrdType: required,
           Price: optional}
  BatchRefusal: {type: U5, from: venue, fields: {BatchID: required, Text: required}}
flows:
  shrink:
    request: Shrink
    match: {ClOrdID: ClOrdID}
    replies: [{message: ShrinkRefusal, then: fail}, {message: ExecutionReport, then: done}]
  batch:
    request: Batch
    id: BatchID
    replies:
      - {message: BatchRefusal, match: {BatchID: BatchID}, then: fail}
      - {message: ExecutionReport, match: {ClOrdID: ClOrdID}}
    quiet: 1
trading:
  book: {set: {MDUpdateType: 1}}
sim:
  comp_id: COINS
  sender_suffixes: {copy: -DC}
  ids: uuid
  instruments:
    SOL/USDC: {price: 150.00, lot: 0.001, quantity: 2.5, base: SOL, terms: USDC, listed: {SecurityDesc: Solana}}
    DOGE/USDC: {price: 0.12000, lot: 10, quantity: 5000, base: DOGE, terms: USDC}
  fee: {rate: 0.002, maker_rate: 0.001, currency: received}
  over_rate_limit: logout
  cancel_on_disconnect: {CancelOnDisconnect: Y}
  requests:
    Shrink: reduce
    Swap: {does: cancel-and-new, cancel_id: CancelID, if_unfilled: {OnlyIfNew: Y}}
    Batch: new
  replies:
    - {message: ExecutionReport, derive: {Spent: cost}, copy: {SecondaryOrderID: OrderID}, omit: [AvgPx]}
    - {message: ExecutionReport, when: {ExecType: 4, TimeInForce: 3}, set: {ExecType: C, OrdStatus: C}}
    - {message: ExecutionReport, sessions: [copy], when: {ExecType: {not: F}}, instead: nothing}
    - {message: ShrinkRefusal, set: {ErrorCode: 42}}
    - {message: OrderCancelReject, when: {CxlRejReason: 1}, instead: BusinessMessageReject}
    - {message: MarketDataRequestReject, instead: Reject}
