schema: 1
name: pricemarkets
title: Price Markets priceAPI, FX prices and orders for takers
note: >-
  Follows the venue's published document and is not certified by the venue. Every message from the
  client carries its algo id: pass DeliverToCompID to connect.
extends: fix44
custom_tags: false
sim: {venue: pricemarkets}
keep: []

fields:
  Side: {values: {1: Buy, 2: Sell}}
  OrdType: {values: {1: Market, 2: Limit, 3: Stop, D: PreviouslyQuoted}}
  TimeInForce: {values: {0: Day, 3: ImmediateOrCancel, 4: FillOrKill}}
  MDEntryType: {values: {0: Bid, 1: Offer, 2: Trade}}
  OrdStatus:
    values: {0: New, 1: PartiallyFilled, 2: Filled, 4: Canceled, 6: PendingCancel, 8: Rejected,
             A: PendingNew, E: PendingReplace}

header:
  patch:
    SenderSubID: {note: Some servers ask for it.}
    TargetSubID: {note: Some servers ask for it.}
    OnBehalfOfCompID:
      note: A third party that the venue has approved or, on an order, your strategy id.
    OnBehalfOfSubID: {note: Needed when connecting through a third party.}
    DeliverToSubID: {note: "On a report, the strategy id that the order had in OnBehalfOfCompID."}
  client:
    patch:
      DeliverToCompID: {required: true, note: The algo id that the venue gave you.}

sessions:
  all:
    note: Nothing can be resent, so a gap is reported and passed over.
    heartbeat: 30
    heartbeat_early: 5        # a full interval of silence may cost the link
    test_requests: false
    reset_on_logon: true
    on_gap: continue
    resend: {"*": never}
    transient: [MarketDataRequest, MarketDataSnapshotFullRefresh]

messages:
  Logon:
    note: Wrong credentials get no answer; the venue closes the connection.
    fields:
      EncryptMethod: {required: true, const: 0}
      HeartBtInt: required
      ResetSeqNumFlag: optional
      Username: optional
      Password: optional
    client:
      patch:
        HeartBtInt: {const: 30}
        Password: required

  Logout:
    note: Whoever sends the first waits for the other's before closing.
    fields:
      Text: optional

  # The venue defines neither, so the client never sends them. They are still answered.
  TestRequest: {from: venue}
  ResendRequest: {from: venue}

  Reject:
    fields:
      RefSeqNum: required
      RefTagID: optional
      RefMsgType: optional
      SessionRejectReason:
        required: true
        values: [0, 1, 2, 3, 4, 5, 6, 9, 10, 11, 13, 14, 15, 16, 17, 99]
      Text: optional

  BusinessMessageReject:
    from: venue
    fields:
      RefSeqNum: optional
      RefMsgType: required
      BusinessRejectReason: {required: true, add_values: {18: InvalidPriceIncrement}}
      Text: optional

  MarketDataRequest:
    from: client
    note: One pair a request. Subscriptions end with the connection.
    fields:
      MDReqID: {required: true, note: "New each time, except to unsubscribe."}
      SubscriptionRequestType: {required: true, values: {1: Subscribe, 2: Unsubscribe}}
      MarketDepth:
        required: true
        minimum: 0
        note: 0 is the whole book. A depth the server lacks is rejected, or trimmed without a word.
      MDUpdateType:
        required: true
        default: 0
        values: {0: FullRefresh, 1: IncrementalRefresh}
        note: Only snapshots are sent, whichever is asked for.
      MDImplicitDelete: {values: {Y: ClientDeletes}}
      NoMDEntryTypes:
        required: true
        count: [2, 3]
        default: [{MDEntryType: 0}, {MDEntryType: 1}]
        fields:
          MDEntryType: required
      NoRelatedSym:
        required: true
        count: 1
        fields:
          Symbol: &pair {required: true, pattern: &slashed "[A-Z]{3}/[A-Z]{3}", note: As in EUR/USD.}
    rules:
      bid-and-offer: {includes: {NoMDEntryTypes: {MDEntryType: [0, 1]}}}
      entry-types-differ: {unique: {NoMDEntryTypes: [MDEntryType]}}
      deep-increments-need-implicit-delete:
        when: {MDUpdateType: 1, MarketDepth: {at_least: 2}}
        require: [MDImplicitDelete]

  MarketDataRequestReject:
    from: venue
    fields:
      MDReqID: required
      MDReqRejReason: {open: true}

  MarketDataSnapshotFullRefresh:
    from: venue
    note: Replaces every price sent so far for its MDReqID.
    fields:
      MDReqID: required
      Symbol: *pair
      NoMDEntries:
        required: true
        fields:
          MDEntryType: required
          MDEntryPx: required
          MDEntrySize: required
          SettlDate: required
          MDEntryID: required

  NewOrderSingle:
    from: client
    note: Every server takes limit orders and Day. The other types and times in force vary.
    fields:
      ClOrdID: &order-id {required: true, max_length: 58}
      MinQty: {note: Not every liquidity provider honours it.}
      Symbol: *pair
      Currency: {required: true, note: The half of the pair that quantities are in.}
      Side: required
      TransactTime: &now {required: true, auto: now}
      OrderQty: &size {required: true, positive: true}
      OrdType: {required: true, note: A previously quoted order names no quote.}
      Price: optional
      TimeInForce: required
      StopPx: optional
    rules: &order-rules
      limit-needs-price: {when: {OrdType: 2}, require: [Price]}
      stop-needs-stop-price: {when: {OrdType: 3}, require: [StopPx]}
      currency-in-pair: {compare: {Currency: {within: Symbol}}}

  OrderCancelRequest:
    from: client
    fields:
      OrigClOrdID: *order-id
      OrderID: optional
      ClOrdID: {<<: *order-id, note: Later reports on the order carry this id.}
      Symbol: *pair
      Side: required
      TransactTime: *now
      OrderQty: {note: All that is left of the order.}
      Text: optional

  OrderCancelReplaceRequest:
    from: client
    note: Account, Symbol, Currency, Side, SettlDate and OrdType stay as they were.
    fields:
      OrderID: optional
      ClOrdID: *order-id
      OrigClOrdID: *order-id
      Account: optional
      Symbol: *pair
      Currency: optional
      TimeInForce: required
      Side: required
      SettlDate: optional
      OrderQty: *size
      OrdType: required
      Price: optional
      StopPx: optional
      TransactTime: *now
      MinQty: optional
      Text: optional
    rules: *order-rules

  ExecutionReport:
    from: venue
    fields:
      OrderID: required
      ClOrdID: required
      OrigClOrdID: optional
      OrdRejReason: {open: true}
      ExecID: required
      ExecType:
        required: true
        values: {0: New, 4: Canceled, 5: Replaced, 6: PendingCancel, 8: Rejected, A: PendingNew,
                 E: PendingReplace, F: Trade, I: OrderStatus, J: TradeInClearingHold}
        note: Only F is a fill. J is a match that is still pending.
      OrdStatus: required
      Symbol: required
      Side: required
      TimeInForce: optional
      OrderQty: required
      Price: {note: Present if the order had one.}
      Currency: optional
      LastQty: optional
      LastPx: optional
      LeavesQty: required
      CumQty: required
      AvgPx: optional
      TransactTime: required
      StopPx: {note: Present if the order had one.}
      Text: optional
    rules:
      fill-has-size-and-prices: {when: {ExecType: F}, require: [LastQty, LastPx, AvgPx]}
      accepted-is-well-formed:
        unless: {OrdStatus: 8}
        restrict: {Symbol: {pattern: *slashed}}
        note: A refusal repeats what was asked for, however wrong.
      change-names-original:
        when: {ExecType: [5, 6, E]}
        require: [OrigClOrdID]
        note: Canceled is left out, since an order can end without being asked to.

  OrderCancelReject:
    from: venue
    fields:
      OrderID: required
      ClOrdID: required
      OrigClOrdID: required
      OrdStatus: required
      CxlRejResponseTo: {required: true, values: {1: Cancel, 2: Replace}}
      CxlRejReason: {open: true}
      Text: optional
    rules:
      unknown-order-has-no-id: {when: {CxlRejReason: 1}, restrict: {OrderID: [NONE]}}
      unknown-order-is-rejected: {when: {CxlRejReason: 1}, restrict: {OrdStatus: [8]}}

flows:
  prices:
    kind: subscription
    request: MarketDataRequest
    note: Snapshots of one pair, to the full depth unless MarketDepth is given.
    id: MDReqID
    set: {SubscriptionRequestType: 1, MarketDepth: 0}
    match: {MDReqID: MDReqID}
    replies:
      - {message: MarketDataRequestReject, then: fail}
      - {message: MarketDataSnapshotFullRefresh}
    unsubscribe: {set: {SubscriptionRequestType: 2}}

  order:
    request: NewOrderSingle
    note: Ends at the first report that is not Pending New.
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, when: {ExecType: A}, then: note}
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

trading:
  instrument: {pair: slash}
  cancel: {omit: OrderQty}    # it would have to be the remainder, which a fill may be changing
