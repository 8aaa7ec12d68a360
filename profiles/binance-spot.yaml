schema: 1
name: binance-spot
title: Binance Spot FIX API, as of July 2026
note: >-
  Follows the venue's published documents and is not certified by the venue. Nothing is ever
  resent, and no message asks for an order's status. An id from the venue is unique only within
  its symbol.
extends: fix44
keep: []
encoding: utf-8       # symbols and assets need not be ASCII
custom_tags: false

fields:
  RecvWindow: {tag: 25000, type: float, positive: true, maximum: 60000}
  ErrorCode: {tag: 25016, type: int}
  MessageHandling: {tag: 25035, type: int, values: {1: Unordered, 2: Sequential}}
  ResponseMode: {tag: 25036, type: int, values: {1: Everything, 2: OnlyAcks}}
  UUID: {tag: 25037, type: String}
  DropCopyFlag: {tag: 9406, type: Boolean}
  Username: {secret: true}

  # Orders
  Side: {values: {1: Buy, 2: Sell}}
  OrdType: {values: {1: Market, 2: Limit, 3: Stop, 4: StopLimit, P: Pegged}}
  TimeInForce: {values: {1: GoodTillCancel, 3: ImmediateOrCancel, 4: FillOrKill}}
  ExecInst: {values: {6: ParticipateDontInitiate}}
  TargetStrategy: {values: any, minimum: 1000000}
  StrategyID: {tag: 7940, type: int}
  SelfTradePreventionMode:
    tag: 25001
    type: char
    values: {1: None, 2: ExpireTaker, 3: ExpireMaker, 4: ExpireBoth, 5: Decrement, 6: Transfer}
  SOR: {tag: 25032, type: Boolean}
  TriggerType: {tag: 1100, type: char, values: {4: PriceMovement}}
  TriggerAction: {tag: 1101, type: char, values: {1: Activate}}
  TriggerPrice: {tag: 1102, type: Price}
  TriggerPriceType: {tag: 1107, type: char, values: {2: LastTrade}}
  TriggerPriceDirection: {tag: 1109, type: char, values: {U: Up, D: Down}}
  TriggerTrailingDeltaBips: {tag: 25009, type: int}
  PegPriceType: {tag: 1094, type: char, values: {4: MarketPeg, 5: PrimaryPeg}}
  PegMoveType: {values: {1: Fixed}}
  PegOffsetType: {values: {3: PriceTier}}
  CancelRestrictions: {tag: 25002, type: int, values: {1: OnlyNew, 2: OnlyPartiallyFilled}}
  OrderCancelRequestAndNewOrderSingleMode:
    {tag: 25033, type: int, values: {1: StopOnFailure, 2: AllowFailure}}
  CancelClOrdID: {tag: 25034, type: String}
  OrderRateLimitExceededMode: {tag: 25038, type: int, values: {1: DoNothing, 2: CancelOnly}}
  MassCancelRequestType: {values: {1: CancelSymbolOrders}}

  # Lists
  ClListID: {tag: 25014, type: String}
  OrigClListID: {tag: 25015, type: String}
  ContingencyType: {tag: 1385, type: int, values: {1: OneCancelsTheOther, 2: OneTriggersTheOther}}
  ListRejectReason: {tag: 1386, type: int, values: {99: Other}}
  OPO: {tag: 25046, type: Boolean}
  NoListTriggeringInstructions: {tag: 25010, type: NumInGroup}
  ListTriggerType: {tag: 25011, type: char, values: {1: Activated, 2: PartiallyFilled, 3: Filled}}
  ListTriggerTriggerIndex: {tag: 25012, type: int, minimum: 0}
  ListTriggerAction: {tag: 25013, type: char, values: {1: Release, 2: Cancel}}

  # Reports
  OrdRejReason: {values: {99: Other}}
  TradeID: {tag: 1003, type: String}
  AggressorIndicator: {tag: 1057, type: Boolean}
  CumQuoteQty: {tag: 25017, type: Qty}
  OrderCreationTime: {tag: 25018, type: [UTCTimestamp, int]}
  WorkingFloor: {tag: 25021, type: int, values: {1: Exchange, 2: Broker, 3: SOR}}
  TrailingTime: {tag: 25022, type: UTCTimestamp}
  WorkingTime: {tag: 25023, type: UTCTimestamp}
  PreventedMatchID: {tag: 25024, type: int}
  PreventedExecutionPrice: {tag: 25025, type: Price}
  PreventedExecutionQty: {tag: 25026, type: Qty}
  TradeGroupID: {tag: 25027, type: int}
  CounterSymbol: {tag: 25028, type: String}
  CounterOrderID: {tag: 25029, type: int}
  PreventedQty: {tag: 25030, type: Qty}
  LastPreventedQty: {tag: 25031, type: Qty}
  ExpiryReason:
    tag: 25056
    type: String
    open: true
    values: {1: Rejected, 2: ExchangeCanceled, 3: OCOTrigger, 4: OTOPhaseOneExpired,
             5: UnfilledIOCQuantityExpired, 6: UnfilledFOKOrderExpired, 7: InsufficientLiquidity,
             8: ExecutionRulePriceRangeExceeded}

  # Limits
  ReqID: {tag: 6136, type: String}
  NoLimitIndicators: {tag: 25003, type: NumInGroup}
  LimitType: {tag: 25004, type: char, values: {1: OrderLimit, 2: MessageLimit}}
  LimitCount: {tag: 25005, type: int}
  LimitMax: {tag: 25006, type: int}
  LimitResetInterval: {tag: 25007, type: int}
  LimitResetIntervalResolution:
    {tag: 25008, type: char, values: {s: Second, m: Minute, h: Hour, d: Day}}

  # Market data
  InstrumentReqID: {tag: 320}
  InstrumentListRequestType: {tag: 559, values: {0: SingleInstrument, 4: AllInstruments}}
  MaxTradeVol: {tag: 1140, type: Qty}
  MinQtyIncrement: {tag: 25039, type: Qty}
  MarketMinTradeVol: {tag: 25040, type: Qty}
  MarketMaxTradeVol: {tag: 25041, type: Qty}
  MarketMinQtyIncrement: {tag: 25042, type: Qty}
  MinPriceIncrement: {tag: 969, type: Price}
  StartPriceRange: {tag: 2551, type: Price}
  EndPriceRange: {tag: 2552, type: Price}
  MDEntryType: {values: {0: Bid, 1: Offer, 2: Trade}}
  AggressorSide: {tag: 2446, type: char, values: {1: Buy, 2: Sell}}
  FirstBookUpdateID: {tag: 25043, type: int}
  LastBookUpdateID: {tag: 25044, type: int}

header:
  fields:
    BeginString: required
    BodyLength: required
    MsgType: required
    SenderCompID: required
    TargetCompID: required
    MsgSeqNum: required
    SendingTime: required
    RecvWindow: {note: "For how many milliseconds after SendingTime the request may be acted on."}
  client:
    patch:
      SenderCompID:
        pattern: "[A-Za-z0-9_-]{1,8}"
        note: Your own choice. No two of an account's open sessions may share one.

trailer:
  fields:
    CheckSum: required

sessions:
  all:
    heartbeat: 30
    reset_on_logon: true
    on_gap: continue
    resend: {"*": never}
    signature:
      algorithm: ed25519
      fields: [MsgType, SenderCompID, TargetCompID, MsgSeqNum, SendingTime]
      field: RawData
    logon: {MessageHandling: 2}
    # Busy, shutting down, or still counting a connection that has been lost.
    passing_refusals: ["25016=-1001", "25016=-1003", "25016=-1007", "25016=-1008", "25016=-1016",
                       "25016=-1033", "25016=-1034"]
    reconnect_on: [{message: News}]
  # The venue counts session messages too, so each limit leaves room for those.
  order-entry:
    note: Reports every order of the account. The venue allows 10,000 messages in 10 seconds.
    rate_limits: [{count: 9990, per: 10}]
  market-data:
    note: The venue allows 2,000 messages a minute, and 1,000 streams.
    persist: false
    rate_limits: [{count: 1980, per: 60}]
  drop-copy:
    note: The account's reports, a second late. The venue allows 60 messages a minute.
    logon: {DropCopyFlag: Y}
    rate_limits: [{count: 40, per: 60}]

dictionaries:
  order-entry:
    messages:
      Logon:
        client:
          patch: {ResponseMode: optional, DropCopyFlag: {values: [N]}}
  drop-copy:
    messages:
      Logon:
        client:
          patch: {ResponseMode: optional, DropCopyFlag: {required: true, const: Y}}
  market-data:
    fields:
      LimitType: {values: {2: MessageLimit, 3: SubscriptionLimit}}

blocks:
  TriggeringInstruction:
    fields:
      TriggerType: optional
      TriggerAction: optional
      TriggerPrice: optional
      TriggerPriceType: optional
      TriggerPriceDirection: {note: "Up on a buy is a stop loss, and Down a take profit."}
      TriggerTrailingDeltaBips: optional

  PegInstructions:
    fields:
      PegOffsetValue: optional
      PegPriceType: optional
      PegMoveType: optional
      PegOffsetType: optional

  ListTriggeringInstruction:
    fields:
      NoListTriggeringInstructions:
        fields:
          ListTriggerType: required
          ListTriggerTriggerIndex: {required: true, note: "The order that is watched, from 0."}
          ListTriggerAction: required

  NewOrder:
    fields:
      ClOrdID: &id {required: true, max_length: 36, pattern: "[A-Za-z0-9_-]+"}
      OrderQty: {positive: true}
      OrdType: required
      ExecInst: {note: Post only. The order is rejected if it would trade at once.}
      Price: {positive: true}
      <TriggeringInstruction>: {}
      <PegInstructions>: {}
      Side: required
      Symbol: required
      TimeInForce: optional
      MaxFloor: {positive: true, note: What an iceberg shows.}
      CashOrderQty: {positive: true, note: A market order's size in the quote asset.}
      TargetStrategy: optional
      StrategyID: optional
      SelfTradePreventionMode: optional
    rules:
      one-quantity: {at_most_one: [OrderQty, CashOrderQty]}
      cash-is-for-market: {unless: {OrdType: 1}, forbid: [CashOrderQty]}
      limit-needs-price: {when: {OrdType: [2, 4], absent: PegPriceType}, require: [Price]}
      limit-needs-time-in-force:
        when: {OrdType: [2, 4], absent: ExecInst}
        require: [TimeInForce]
      market-has-no-limit:
        when: {OrdType: [1, 3]}
        forbid: [Price, TimeInForce, MaxFloor, PegPriceType]
      post-only-is-a-limit: {unless: {OrdType: [2, P]}, forbid: [ExecInst]}
      post-only-has-no-time-in-force: {when: {present: ExecInst}, forbid: [TimeInForce]}
      iceberg-rests: {when: {present: MaxFloor}, restrict: {TimeInForce: [1]}}
      iceberg-fits: {compare: {MaxFloor: {at_most: {field: OrderQty}}}}
      stop-needs-trigger:
        when: {OrdType: [3, 4]}
        require: [TriggerType, TriggerAction, TriggerPriceType]
        at_least_one: [TriggerPrice, TriggerTrailingDeltaBips]
      trigger-price-needs-direction:
        when: {present: TriggerPrice}
        require: [TriggerPriceDirection]
      trigger-is-for-stops:
        when: {OrdType: [1, 2]}
        forbid: [TriggerType, TriggerAction, TriggerPrice, TriggerPriceType, TriggerPriceDirection,
                 TriggerTrailingDeltaBips]
      pegged-says-how: {when: {OrdType: P}, require: [PegPriceType, PegMoveType]}
      peg-offset-has-type: {together: [PegOffsetValue, PegOffsetType]}

messages:
  Logon:
    client:
      fields:
        EncryptMethod: {required: true, const: 0}
        HeartBtInt: {required: true, minimum: 5, maximum: 60}
        RawDataLength: required
        RawData: {required: true, note: The signature.}
        ResetSeqNumFlag: {required: true, const: Y}
        Username: {required: true, note: The API key.}
        MessageHandling: required
    venue:
      fields:
        EncryptMethod: {required: true, const: 0}
        HeartBtInt: required
        UUID: {note: Names the server.}

  Logout:
    fields:
      Text: optional

  Reject:
    note: Also refuses a Logon, and a request with an unknown symbol.
    fields:
      RefSeqNum: optional
      RefTagID: optional
      RefMsgType: optional
      SessionRejectReason: optional
      ErrorCode: optional
      Text: optional

  News:
    from: venue
    note: The server is going down for maintenance. Repeated every 10 seconds until it does.
    fields:
      Headline: required

  LimitQuery:
    type: XLQ
    from: client
    fields:
      ReqID: required

  LimitResponse:
    type: XLR
    from: venue
    fields:
      ReqID: required
      NoLimitIndicators:
        required: true
        fields:
          LimitType: required
          LimitCount: required
          LimitMax: required
          LimitResetInterval: optional
          LimitResetIntervalResolution: optional

  # Orders

  NewOrderSingle:
    from: client
    sessions: order-entry
    fields:
      <NewOrder>: {}
      SOR: {note: Use smart order routing.}
    rules:
      needs-quantity: &sized {at_least_one: [OrderQty, CashOrderQty]}

  OrderCancelRequest:
    from: client
    sessions: order-entry
    note: An order in a list takes the whole list with it.
    fields:
      ClOrdID: *id
      OrigClOrdID: &other-id {<<: *id, required: false}
      OrderID: &number {pattern: "[0-9]+"}
      OrigClListID: *other-id
      ListID: *number
      Symbol: required
      CancelRestrictions: optional
    rules:
      names-an-order-or-list: {at_least_one: [OrigClOrdID, OrderID, OrigClListID, ListID]}

  OrderCancelRequestAndNewOrderSingle:
    type: XCN
    from: client
    sessions: order-entry
    note: The new order has its own OrderID and fills, and may be rejected after the cancel is made.
    fields:
      OrderCancelRequestAndNewOrderSingleMode: {required: true, default: 1}
      OrderRateLimitExceededMode: optional
      OrderID: *number
      CancelClOrdID: *other-id
      OrigClOrdID: *other-id
      CancelRestrictions: optional
      <NewOrder>: {}
    rules:
      names-the-order: &named {at_least_one: [OrigClOrdID, OrderID]}
      needs-quantity: *sized

  OrderAmendKeepPriorityRequest:
    type: XAK
    from: client
    sessions: order-entry
    fields:
      ClOrdID: *id
      OrigClOrdID: *other-id
      OrderID: *number
      Symbol: required
      OrderQty: {required: true, positive: true, note: It must be lower than it was.}
    rules:
      names-the-order: *named

  OrderMassCancelRequest:
    from: client
    sessions: order-entry
    note: Cancels the account's orders in one symbol, wherever they were placed.
    fields:
      Symbol: required
      ClOrdID: *id
      MassCancelRequestType: {required: true, const: 1}

  NewOrderList:
    from: client
    sessions: order-entry
    tolerate: [group_order]
    fields:
      ClListID: *id
      ContingencyType: required
      OPO: {note: The pending orders sell what the first one bought.}
      NoOrders:
        required: true
        count: [2, 3]
        fields:
          <NewOrder>: {}
          <ListTriggeringInstruction>: {}
        rules:
          needs-quantity: {<<: *sized, unless: {OPO: Y}}
    rules:
      one-symbol: {same: {NoOrders: [Symbol]}}
      own-ids: {unique: {NoOrders: [ClOrdID]}}
      either-or-is-a-pair: {when: {ContingencyType: 1}, restrict: {NoOrders: [2]}}
      proceeds-need-a-trigger: {when: {OPO: Y}, restrict: {ContingencyType: [2]}}

  ExecutionReport:
    from: venue
    sessions: &reporting [order-entry, drop-copy]
    fields:
      ExecID: {note: Absent from a rejection.}
      ClOrdID: optional
      OrigClOrdID: optional
      OrderID: optional
      OrderQty: optional
      OrdType: required
      Side: required
      Symbol: required
      ExecInst: optional
      Price: optional
      <TriggeringInstruction>: {}
      <PegInstructions>: {}
      PeggedPrice: optional
      TimeInForce: optional
      TransactTime: optional
      OrderCreationTime: optional
      MaxFloor: optional
      ListID: optional
      CashOrderQty: optional
      TargetStrategy: optional
      StrategyID: optional
      SelfTradePreventionMode: optional
      ExecType:
        required: true
        values: {0: New, 4: Canceled, 5: Replaced, 8: Rejected, F: Trade, C: Expired}
      CumQty: required
      LeavesQty: optional
      CumQuoteQty: optional
      AggressorIndicator: optional
      TradeID: {note: Both sides of a trade have the same one.}
      LastPx: optional
      LastQty: required
      OrdStatus:
        required: true
        values: {0: New, 1: PartiallyFilled, 2: Filled, 4: Canceled, 6: PendingCancel, 8: Rejected,
                 A: PendingNew, C: Expired}
      AllocID: optional
      MatchType: {values: {1: OnePartyTradeReport, 4: AutoMatch}}
      WorkingFloor: optional
      WorkingIndicator: optional
      WorkingTime: optional
      TrailingTime: optional
      PreventedMatchID: {note: This and the next seven tell of a self-trade that was prevented.}
      PreventedExecutionPrice: optional
      PreventedExecutionQty: optional
      TradeGroupID: optional
      CounterSymbol: optional
      CounterOrderID: optional
      PreventedQty: optional
      LastPreventedQty: optional
      SOR: optional
      NoMiscFees:
        fields:
          MiscFeeAmt: required
          MiscFeeCurr: {required: true, type: String}
          MiscFeeType: {required: true, values: {4: ExchangeFees}}
      OrdRejReason: optional
      ErrorCode: optional
      Text: optional
      ExpiryReason: optional

  OrderCancelReject:
    from: venue
    sessions: order-entry
    note: It does not say where the order stands.
    fields:
      ClOrdID: required
      OrigClOrdID: optional
      OrderID: optional
      OrigClListID: optional
      ListID: optional
      Symbol: required
      CancelRestrictions: optional
      CxlRejResponseTo: {required: true, const: 1}
      ErrorCode: required
      Text: required

  OrderAmendReject:
    type: XAR
    from: venue
    sessions: order-entry
    fields:
      ClOrdID: required
      OrigClOrdID: optional
      OrderID: optional
      Symbol: required
      OrderQty: required
      ErrorCode: required
      Text: required

  OrderMassCancelReport:
    from: venue
    sessions: order-entry
    fields:
      Symbol: required
      ClOrdID: required
      MassCancelRequestType: required
      MassCancelResponse: {required: true, values: {0: Rejected, 1: CancelSymbolOrders}}
      MassCancelRejectReason: {values: {99: Other}}
      TotalAffectedOrders: optional
      ErrorCode: optional
      Text: optional

  ListStatus:
    from: venue
    sessions: *reporting
    note: The document puts the reasons for a rejection at the top, and the dictionary on each order.
    fields:
      Symbol: {note: No longer sent.}
      ListID: optional
      ClListID: optional
      OrigClListID: optional
      ContingencyType: optional
      ListStatusType: {required: true, values: {2: Response, 4: ExecStarted, 5: AllDone, 100: Updated}}
      ListOrderStatus: {required: true, values: {3: Executing, 6: AllDone, 7: Reject}}
      ListRejectReason: optional
      OrdRejReason: optional
      TransactTime: optional
      ErrorCode: optional
      Text: optional
      NoOrders:
        openers: [Symbol]
        fields:
          ClOrdID: required
          Symbol: required
          OrderID: optional
          <ListTriggeringInstruction>: {}
          OrdRejReason: optional
          ErrorCode: optional
          Text: optional
    tolerate: [group_order]

  # Market data

  InstrumentListRequest:
    type: x
    from: client
    sessions: market-data
    fields:
      InstrumentReqID: required
      InstrumentListRequestType: required
      Symbol: optional
    rules:
      one-instrument-is-named: {when: {InstrumentListRequestType: 0}, require: [Symbol]}

  InstrumentList:
    type: y
    from: venue
    sessions: market-data
    tolerate: [group_order]
    fields:
      InstrumentReqID: required
      NoRelatedSym:
        required: true
        fields:
          Symbol: required
          Currency: {required: true, type: String, note: The quote asset.}
          MinTradeVol: optional
          MaxTradeVol: optional
          MinQtyIncrement: optional
          MarketMinTradeVol: optional
          MarketMaxTradeVol: optional
          MarketMinQtyIncrement: optional
          StartPriceRange: optional
          EndPriceRange: optional
          MinPriceIncrement: optional

  MarketDataRequest:
    from: client
    sessions: market-data
    note: A connection may have one stream of each kind for a symbol.
    fields:
      MDReqID: *id
      SubscriptionRequestType: {required: true, values: {1: Subscribe, 2: Unsubscribe}}
      MarketDepth:
        minimum: 1
        maximum: 5000
        note: 1 is the best prices, at once. More sizes the snapshot, and every level is updated.
      AggregatedBook: {values: [Y]}
      NoRelatedSym:
        fields:
          Symbol: required
      NoMDEntryTypes:
        fields:
          MDEntryType: required
    rules:
      subscription-says-what:
        when: {SubscriptionRequestType: 1}
        require: [NoRelatedSym, NoMDEntryTypes]
      book-has-both-sides:
        when: {NoMDEntryTypes: {some: {MDEntryType: [0, 1]}}}
        require: [MarketDepth]
        includes: {NoMDEntryTypes: {MDEntryType: [0, 1]}}
      no-type-twice: {unique: {NoMDEntryTypes: [MDEntryType]}}
      no-symbol-twice: {unique: {NoRelatedSym: [Symbol]}}

  MarketDataRequestReject:
    from: venue
    sessions: market-data
    fields:
      MDReqID: required
      MDReqRejReason: {values: {1: DuplicateMDReqID, 2: TooManySubscriptions}}
      ErrorCode: optional
      Text: optional

  MarketDataSnapshot:
    type: W
    from: venue
    sessions: market-data
    fields:
      MDReqID: required
      Symbol: required
      LastBookUpdateID: optional
      NoMDEntries:
        required: true
        fields:
          MDEntryType: required
          MDEntryPx: required
          MDEntrySize: required

  MarketDataIncrementalRefresh:
    from: venue
    sessions: market-data
    note: An entry that lacks Symbol or an update id has that of the entry before it.
    tolerate: [group_order]
    fields:
      MDReqID: required
      LastFragment: {note: Not sent since December 2025.}
      NoMDEntries:
        required: true
        fields:
          MDUpdateAction: {required: true, values: {0: New, 1: Change, 2: Delete}}
          MDEntryType: required
          MDEntryPx: required
          MDEntrySize: optional
          Symbol: optional
          TradeID: optional
          TransactTime: optional
          AggressorSide: optional
          FirstBookUpdateID: {note: Not on the stream of best prices.}
          LastBookUpdateID: optional

flows:
  prices:
    kind: subscription
    request: MarketDataRequest
    note: The book, from a snapshot of 1,000 levels unless MarketDepth is given. Or trades.
    id: MDReqID
    set: {SubscriptionRequestType: 1, MarketDepth: 1000, AggregatedBook: Y}
    match: {MDReqID: MDReqID}
    replies:
      - {message: MarketDataRequestReject, then: fail}
      - {message: MarketDataSnapshot}
      - {message: MarketDataIncrementalRefresh}
    unsubscribe: {copy: [MDReqID, MarketDepth], set: {SubscriptionRequestType: 2}}

  securities:
    request: InstrumentListRequest
    id: InstrumentReqID
    set: {InstrumentListRequestType: 4}
    match: {InstrumentReqID: InstrumentReqID}
    replies:
      - {message: InstrumentList, then: done}

  limits:
    request: LimitQuery
    id: ReqID
    match: {ReqID: ReqID}
    replies:
      - {message: LimitResponse, then: done}

  order:
    request: NewOrderSingle
    id: ClOrdID
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, then: done}

  cancel:
    request: OrderCancelRequest
    id: ClOrdID
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: OrderCancelReject, then: fail}
      - {message: ExecutionReport, when: {ExecType: 4}, then: done}

  reduce:
    request: OrderAmendKeepPriorityRequest
    id: ClOrdID
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: OrderAmendReject, then: fail}
      - {message: ExecutionReport, when: {ExecType: 5}, then: done}

  replace:
    request: OrderCancelRequestAndNewOrderSingle
    note: Ends with the new order's first report. Give CancelClOrdID to hear of the cancel too.
    id: ClOrdID
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, then: done}
      - {message: OrderCancelReject, match: &cancel {ClOrdID: CancelClOrdID}, then: fail}
      - {message: ExecutionReport, match: *cancel, then: note}

  mass-cancel:
    request: OrderMassCancelRequest
    note: A refusal for want of an open order is no failure.
    id: ClOrdID
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: OrderMassCancelReport, when: &none-open {Text: Unknown order sent.}, then: done}
      - {message: OrderMassCancelReport, when: {MassCancelResponse: 0}, then: fail}
      - {message: OrderMassCancelReport, then: done}

  order-list:
    request: NewOrderList
    id: ClListID
    match: {ClListID: ClListID}
    replies:
      - {message: ListStatus, when: {ListOrderStatus: 7}, then: fail}
      - {message: ListStatus, then: done}

trading:
  instrument: {joined_assets: true}
  orders:
    stop_price: TriggerPrice
    defaults:
      - when: {OrdType: [3, 4]}
        set: {TriggerType: 4, TriggerAction: 1, TriggerPriceType: 2}
      # A stop loss, unless the direction is given.
      - {when: {present: TriggerPrice, Side: 1}, set: {TriggerPriceDirection: U}}
      - {when: {present: TriggerPrice, Side: 2}, set: {TriggerPriceDirection: D}}
    in_doubt:
      - {message: Reject, when: &no-word-from-engine {ErrorCode: [-1000, -1006, -1007]}}
      - {message: ExecutionReport, when: *no-word-from-engine}
      - {message: OrderCancelReject, when: *no-word-from-engine}
      - {message: OrderAmendReject, when: *no-word-from-engine}
  amend:
    reduce: {message: OrderAmendKeepPriorityRequest, reject: OrderAmendReject}
    replace:
      message: OrderCancelRequestAndNewOrderSingle
      cancel_id: CancelClOrdID
      set: {OrderCancelRequestAndNewOrderSingleMode: 1}
      unfilled: {CancelRestrictions: 1}
  status:
    forgets_finished: true
    no_such_order:
      - {message: OrderCancelReject, when: *none-open}
      - {message: OrderAmendReject, when: *none-open}
  book:
    beyond_depth: partial
    shared: true
    sequence: {first: FirstBookUpdateID, last: LastBookUpdateID}
  securities: {lot_size: MinQtyIncrement}

sim:
  comp_id: SPOT
  sender_suffixes: {market-data: M, drop-copy: D}
  instruments:
    BTCUSDT: {price: 60000, tick: 0.01, lot: 0.00001, quantity: 2, base: BTC, terms: USDT}
    ETHUSDT: {price: 3000, tick: 0.01, lot: 0.0001, quantity: 40, base: ETH, terms: USDT}
    LTCBNB: {price: 0.15, tick: 0.0001, lot: 0.001, quantity: 500, base: LTC, terms: BNB}
  fee: {rate: 0.001, currency: received}
  over_rate_limit: logout
  requests:
    F: {does: cancel, if_unfilled: {CancelRestrictions: 1}}
    XCN:
      does: cancel-and-new
      cancel_id: CancelClOrdID
      if_unfilled: {CancelRestrictions: 1}
      regardless: {OrderCancelRequestAndNewOrderSingleMode: 2}
  replies:
    - {message: Logon, set: {UUID: 00000000-0000-4000-8000-000000000001}}
    - {message: News, set: {Headline: Maintenance is about to start. Please reconnect.}}
    - {message: ExecutionReport, derive: {CumQuoteQty: cost, OrderCreationTime: placed}}
    - message: ExecutionReport
      when: {ExecType: 4, any: [{TimeInForce: [3, 4]}, {OrdType: 1}]}
      set: {ExecType: C, OrdStatus: C}
    - message: ExecutionReport
      when: {ExecType: 8}
      omit: [ExecID, OrderID]
      set: {ErrorCode: -2010}
    - {message: ExecutionReport, sessions: [drop-copy], when: {ExecType: 8}, instead: nothing}
    - {message: OrderCancelReject, set: {ErrorCode: -2011, Text: Unknown order sent.}}
    - {message: OrderAmendReject, set: {ErrorCode: -2038}}
