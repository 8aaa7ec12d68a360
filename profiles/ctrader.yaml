schema: 1
name: ctrader
title: cTrader FIX API, for forex and CFD brokers
note: >-
  Follows Spotware's published specification and dictionary, and is not certified by Spotware or by
  any broker. A Symbol is a number, which differs between brokers; the security list has its name.
  Quantities are in units, not lots.
extends: fix44
keep: []
timestamp_digits: 0           # the one form that the venue gives for ExpireTime

fields:
  AbsoluteTP: {tag: 1000, type: Price, note: The take-profit price.}
  RelativeTP: {tag: 1001, type: Price, note: "The take profit, in pips from the entry price."}
  AbsoluteSL: {tag: 1002, type: Price, note: The stop-loss price.}
  RelativeSL: {tag: 1003, type: Price, note: "The stop loss, in pips from the entry price."}
  TrailingSL: {tag: 1004, type: Boolean}
  TriggerMethodSL:
    tag: 1005
    type: int
    values: {1: Trade, 2: Opposite, 3: DoubleTrade, 4: DoubleOpposite}
    note: Which side's price sets off the stop loss, and whether it takes two ticks in a row.
  GuaranteedSL: {tag: 1006, type: Boolean}
  SymbolName: {tag: 1007, type: String}
  SymbolDigits: {tag: 1008, type: int, minimum: 0, note: The decimal places of a price.}

  PosMaintRptID: {names: [PositionID]}
  Side: {values: {1: Buy, 2: Sell}}
  OrdType: {values: {1: Market, 2: Limit, 3: Stop}}
  TimeInForce: {values: {1: GoodTillCancel, 3: ImmediateOrCancel, 6: GoodTillDate}}
  OrdStatus: {values: {0: New, 1: PartiallyFilled, 2: Filled, 4: Canceled, 8: Rejected, C: Expired}}
  MDEntryType: {values: {0: Bid, 1: Offer}}
  IssueDate: {type: [UTCTimestamp, LocalMktDate]}

header:
  client:
    patch:
      # The first examples of a MarketDataRequest leave it out.
      TargetSubID: {values: [QUOTE, TRADE]}
    rules:
      quote-session-names-itself:
        when: {TargetSubID: QUOTE}
        require: [SenderSubID]

sessions:
  all:
    heartbeat: 30
    reset_on_logon: true
  quote:
    note: Prices. Nothing is stored or replayed.
    header: {TargetSubID: QUOTE, SenderSubID: QUOTE}
    persist: false
    on_gap: continue
  trade:
    note: Numbers start from 1 at each Logon, so what was reported while you were away is not resent.
    header: {TargetSubID: TRADE, SenderSubID: TRADE}

messages:
  Logon:
    note: SenderCompID is the environment, the broker and the login, as in live.broker.12345.
    patch:
      EncryptMethod: {const: 0}
    client:
      patch:
        Username: {required: true, pattern: "[0-9]+", note: The account's number.}
        Password: required

  BusinessMessageReject:
    from: venue
    note: Also refuses orders, cancels and amendments, and says that no order is open.
    fields:
      RefSeqNum: optional
      RefMsgType: optional
      BusinessRejectRefID: optional
      BusinessRejectReason: required
      Text: {note: "Opens with a code, such as ORDER_NOT_FOUND."}
      EncodedTextLen: optional
      EncodedText: optional

  # Prices

  MarketDataRequest:
    from: client
    sessions: quote
    fields:
      MDReqID: required
      SubscriptionRequestType: {required: true, values: {1: Subscribe, 2: Unsubscribe}}
      MarketDepth:
        required: true
        values: {0: Depth, 1: Spot}
        note: Spot is snapshots of the best prices, with no sizes. Depth is increments.
      MDUpdateType: {values: {1: IncrementalRefresh}, default: 1}
      NoMDEntryTypes:
        required: true
        count: [1, 2]         # Spotware's own client can write only one
        default: [{MDEntryType: 0}, {MDEntryType: 1}]
        note: Both sides are sent, whatever this says.
        fields:
          MDEntryType: required
      NoRelatedSym:
        required: true
        count: {minimum: 1}
        fields:
          Symbol: &symbol {required: true, pattern: "[0-9]+", note: Its number in the security list.}

  MarketDataRequestReject:
    from: venue
    sessions: quote
    fields:
      MDReqID: required
      MDReqRejReason:
        values: {0: UnknownSymbol, 4: UnsupportedSubscriptionRequestType, 5: UnsupportedMarketDepth}
        open: true
      Text: optional
      EncodedTextLen: optional
      EncodedText: optional

  MarketDataSnapshotFullRefresh:
    from: venue
    sessions: quote
    note: Entries come in no order.
    fields:
      MDReqID: &request {note: "Required by the venue's table, and absent from its examples."}
      Symbol: required
      NoMDEntries:
        required: true
        fields:
          MDEntryType: required
          QuoteEntryID: optional
          MDEntryPx: required
          MDEntrySize: {note: Absent from spot prices.}
          MDEntryID: optional

  MarketDataIncrementalRefresh:
    from: venue
    sessions: quote
    note: An entry never changes. It is deleted, and another is added.
    fields:
      MDReqID: *request
      NoMDEntries:
        required: true
        fields:
          MDUpdateAction: {required: true, values: {0: New, 2: Delete}}
          MDEntryType: optional
          MDEntryID: required
          Symbol: required
          MDEntryPx: optional
          MDEntrySize: optional
        rules:
          new-entry-is-whole:
            when: {MDUpdateAction: 0}
            require: [MDEntryType, MDEntryPx, MDEntrySize]

  # Instruments

  SecurityListRequest:
    from: client
    fields:
      SecurityReqID: required
      SecurityListRequestType: {required: true, const: 0}
      Symbol: {<<: *symbol, required: false, note: Every instrument if left out.}

  SecurityList:
    from: venue
    fields:
      SecurityReqID: required
      SecurityResponseID: required
      SecurityRequestResult: required
      NoRelatedSym:
        fields:
          Symbol: required
          SymbolName: optional
          SymbolDigits: optional

  # Orders

  NewOrderSingle:
    from: client
    sessions: trade
    fields:
      ClOrdID: required
      Symbol: *symbol
      Side: required
      TransactTime: {required: true, auto: now}
      OrderQty: &quantity
        required: true
        positive: true
        pattern: '[0-9]*(\.[0-9]{0,2}0*)?'
        note: In units, to two decimal places at most.
      OrdType: required
      Price: optional
      StopPx: optional
      TimeInForce: {note: The venue ignores it. OrdType and ExpireTime decide.}
      ExpireTime: optional
      PosMaintRptID: {note: "The position to add to or close, on a hedged account. A new one if left out."}
      Designation: {note: Your own label.}
    rules:
      limit-needs-price: {when: {OrdType: 2}, require: [Price]}
      stop-needs-stop-price: {when: {OrdType: 3}, require: [StopPx]}
      # The venue would take each of these orders, and treat it otherwise than it says.
      market-is-immediate:
        when: {OrdType: 1}
        restrict: {TimeInForce: [3]}
      pending-order-rests:
        when: {OrdType: [2, 3], absent: ExpireTime}
        restrict: {TimeInForce: [1]}
        text: a limit or stop order with no ExpireTime (126) is good till cancelled, whatever it says
      expiry-is-good-till-date:
        when: {OrdType: [2, 3], present: ExpireTime}
        restrict: {TimeInForce: [6]}

  OrderCancelRequest:
    from: client
    sessions: trade
    fields:
      OrigClOrdID: required
      OrderID: optional
      ClOrdID: required

  OrderCancelReplaceRequest:
    from: client
    sessions: trade
    fields:
      OrigClOrdID: required
      OrderID: {note: The venue prefers to be given it.}
      ClOrdID: required
      OrderQty: *quantity
      Price: {note: Of a limit order.}
      StopPx: {note: Of a stop order.}
      ExpireTime: optional

  OrderStatusRequest:
    from: client
    sessions: trade
    fields:
      ClOrdID: required
      Side: optional

  OrderMassStatusRequest:
    from: client
    sessions: trade
    note: Asks for the open orders.
    fields:
      MassStatusReqID: required
      MassStatusReqType: {required: true, const: 7}
      IssueDate: {note: Leaves out orders made after this time.}

  ExecutionReport:
    from: venue
    sessions: trade
    note: Has no ExecID. A fill's price follows from CumQty and AvgPx.
    fields:
      OrderID: required
      ClOrdID: {note: May be absent from the answer to a mass status request.}
      OrigClOrdID: optional
      TotNumReports: optional
      ExecType:
        required: true
        values: {0: New, 4: Canceled, 5: Replaced, 8: Rejected, C: Expired, F: Trade, I: OrderStatus}
      OrdStatus: required
      Symbol: optional
      Side: optional
      TransactTime: optional
      AvgPx: optional
      OrderQty: optional
      LeavesQty: {note: "On a cancelled order, what was cancelled."}
      CumQty: optional
      LastQty: optional
      LastPx: {note: "In the dictionary, but in no table or example."}
      OrdType: {add_values: {4: StopLimit}, open: true, note: Other platforms have more types.}
      Price: optional
      StopPx: optional
      TimeInForce: {open: true}
      ExpireTime: optional
      Text: optional
      OrdRejReason: optional
      PosMaintRptID: {note: The position that the order trades in.}
      Designation: optional
      MassStatusReqID: optional
      AbsoluteTP: optional
      RelativeTP: optional
      AbsoluteSL: optional
      RelativeSL: optional
      TrailingSL: optional
      TriggerMethodSL: optional
      GuaranteedSL: optional

  OrderCancelReject:
    from: venue
    sessions: trade
    note: For an order that is being executed. An unknown one gets a BusinessMessageReject.
    fields:
      OrderID: required
      ClOrdID: required
      OrigClOrdID: optional
      OrdStatus: required
      CxlRejResponseTo: required
      Text: optional

  # Positions

  RequestForPositions:
    from: client
    sessions: trade
    fields:
      PosReqID: required
      PosMaintRptID: {note: Every open position if left out.}

  PositionReport:
    from: venue
    sessions: trade
    note: One position. A hedged account may have many in one symbol.
    fields:
      PosReqID: required
      PosMaintRptID: optional
      TotalNumPosReports: required
      PosReqResult: {required: true, values: {0: ValidRequest, 2: NoPositionsFound}, open: true}
      Symbol: optional
      NoPositions:
        count: 1
        openers: any
        fields:
          LongQty: optional
          ShortQty: optional
      SettlPrice: {note: The position's average price.}
      AbsoluteTP: optional
      AbsoluteSL: optional
      TrailingSL: optional
      TriggerMethodSL: optional
      GuaranteedSL: optional
    rules:
      position-is-whole: {when: {PosReqResult: 0}, require: [PosMaintRptID, Symbol, NoPositions]}

flows:
  prices:
    kind: subscription
    request: MarketDataRequest
    note: The whole depth, unless MarketDepth is 1. Prices that name no request go by their symbol.
    id: MDReqID
    set: {SubscriptionRequestType: 1, MarketDepth: 0}
    match: {MDReqID: MDReqID}
    replies:
      - {message: MarketDataRequestReject, then: fail}
      - {message: MarketDataSnapshotFullRefresh}
      - {message: MarketDataIncrementalRefresh}
      - {message: MarketDataSnapshotFullRefresh, when: {absent: MDReqID}, match: {Symbol: Symbol}}
      - {message: MarketDataIncrementalRefresh, when: {absent: MDReqID}, match: {Symbol: Symbol}}
    unsubscribe: {set: {SubscriptionRequestType: 2}}

  securities:
    request: SecurityListRequest
    id: SecurityReqID
    match: {SecurityReqID: SecurityReqID}
    replies:
      - {message: SecurityList, when: {SecurityRequestResult: [0, 2]}, then: done}
      - {message: SecurityList, then: fail}

  order:
    request: NewOrderSingle
    note: Ends at the first report.
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, then: done}

  cancel:
    request: OrderCancelRequest
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: OrderCancelReject, then: fail}
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, when: {ExecType: 4}, then: done}
      - {message: ExecutionReport, then: note}

  replace:
    request: OrderCancelReplaceRequest
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: OrderCancelReject, then: fail}
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, when: {ExecType: 5}, then: done}
      - {message: ExecutionReport, then: note}

  order-status:
    request: OrderStatusRequest
    note: The venue's example answers with ExecType New, so any report of the order ends it.
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, when: {absent: MassStatusReqID}, then: done}

  open-orders:
    request: OrderMassStatusRequest
    note: With no order open, the one reply is a BusinessMessageReject.
    id: MassStatusReqID
    match: {MassStatusReqID: MassStatusReqID}
    replies:
      - message: BusinessMessageReject
        when: {not: {Text: {matches: "(?!ORDER_NOT_FOUND)[A-Z]+_[A-Z_]+:.*"}}}  # another error's code
        match: {BusinessRejectRefID: MassStatusReqID}
        then: done
      - {message: ExecutionReport, expect: TotNumReports, then: collect}

  positions:
    request: RequestForPositions
    note: With no position open, the one reply has PosReqResult 2.
    id: PosReqID
    match: {PosReqID: PosReqID}
    replies:
      - {message: PositionReport, when: {PosReqResult: 2}, then: done}
      - {message: PositionReport, when: {PosReqResult: 0}, expect: TotalNumPosReports, then: collect}
      - {message: PositionReport, then: fail}

trading:
  securities: {at_start: true, name: SymbolName, decimals: SymbolDigits}
  positions: {each: PosMaintRptID}
  orders: {implied_time_in_force: true}
  status:
    no_such_order:
      - {message: BusinessMessageReject, when: &not-found {Text: {matches: "ORDER_NOT_FOUND.*"}}}
      - {message: ExecutionReport, when: *not-found}
    forgets_finished: true
  book:
    starts: either            # the venue's examples open both with a snapshot and without
    shared: true              # prices that name no request cannot be told apart
    take: {lasts: 5}          # it has no immediate order with a price

sim:
  comp_id: CSERVER
  clients: [demo.broker.1001, demo.broker.1002]
  instruments:
    EURUSD:
      <<: &units {lot: 0.01, quantity: 1000000}
      price: 1.08500
      fields: {Symbol: 1}
      listed: {SymbolName: EURUSD, SymbolDigits: 5}
    GBPUSD:
      <<: *units
      price: 1.27000
      fields: {Symbol: 2}
      listed: {SymbolName: GBPUSD, SymbolDigits: 5}
    USDJPY:
      <<: *units
      price: 150.000
      fields: {Symbol: 4}
      listed: {SymbolName: USDJPY, SymbolDigits: 3}
  snapshots_only: {MarketDepth: 1}
  both_sides: true
  replies:
    - {message: ExecutionReport, omit: [LastPx]}
    - message: OrderCancelReject
      when: {OrdStatus: [2, 4, 8, C]}
      <<: &no-such-order
        instead: BusinessMessageReject
        set: {BusinessRejectReason: 0, Text: "ORDER_NOT_FOUND:there is no such open order"}
        omit: [RefSeqNum, RefMsgType]
    - {message: ExecutionReport, when: {ExecType: I, OrdRejReason: 5}, <<: *no-such-order}
    - message: MarketDataSnapshotFullRefresh
      when: {NoMDEntries: {every: {absent: MDEntryID}}}           # spot prices
      omit: [MDEntrySize]
    - {message: MarketDataIncrementalRefresh, omit: [MDReqID]}
