schema: 1
name: coinbase-exchange
title: Coinbase Exchange FIX 5.0, spot crypto
note: >-
  Follows the venue's published documents and is not certified by the venue. The API key is both
  SenderCompID and Username, the passphrase is the Password, and the secret signs the Logon.
extends: fix50sp2
keep: []

fields:
  StopLimitPx: {tag: 3040, type: Price}
  AggressorSide: {tag: 5797, type: int, values: {0: NoAggressor, 1: Buy, 2: Sell}}
  ClearedVolume: {tag: 5791, type: Qty}
  OpenInterestQty: {tag: 5792, type: Qty}
  TradingReferenceDate: {tag: 5796, type: UTCDateOnly}
  Asset: {tag: 6937, type: String}
  SelfTradeType:
    tag: 7928
    type: char
    values: {D: DecrementAndCancel, O: CancelOldest, N: CancelNewest, B: CancelBoth}
  DefaultSelfTradePreventionStrategy:
    tag: 8001
    type: char
    values: {N: CancelAggressor, Q: CancelBoth}
  CancelOrdersOnDisconnect: {tag: 8013, type: char, values: {S: OfSession, Y: OfProfile}}
  BatchID: {tag: 8014, type: String}
  LeavesFunds: {tag: 8152, type: Amt}
  BidCashOrderQty: {tag: 8234, type: Amt}
  OfferCashOrderQty: {tag: 8235, type: Amt}
  DropCopyFlag: {tag: 9406, type: Boolean}
  LargeTickThreshold: {tag: 29001, type: Price}
  LargeTick: {tag: 29002, type: Price}
  MinSizeIncrement: {tag: 29003, type: Qty}
  Funds: {tag: 29004, type: Amt}

  MDSecurityTradingStatus:
    tag: 1682
    type: String
    values: [full_trading, limit_only, post_only, cancel_only, auction_mode, trading_disabled]
  Currency: {type: String}          # USDC and the like are longer than three letters
  MiscFeeCurr: {type: String}
  DefaultApplVerID: {values: {9: FIX50SP2}}
  Side: {values: {1: Buy, 2: Sell}}
  OrdType: {values: {1: Market, 2: Limit, 4: StopLimit, O: TakeProfitStopLoss}}
  TimeInForce: {values: {1: GoodTillCancel, 3: ImmediateOrCancel, 4: FillOrKill, 6: GoodTillDate}}
  ExecInst: {type: char, values: {A: PostOnly}}
  TriggerPriceDirection: {values: {U: Up, D: Down}}
  MiscFeeType: {values: {4: ExchangeFees}}
  MiscFeeBasis: {values: {0: Absolute, 2: Percentage}}

header:
  client:
    patch:
      SenderCompID: {note: The API key.}
      TargetCompID: {const: Coinbase}

sessions:
  all:
    heartbeat: 30
    signature:
      algorithm: hmac-sha256
      key: base64
      fields: [SendingTime, MsgType, MsgSeqNum, SenderCompID, TargetCompID, Password]
      field: RawData
  market-data:
    note: The gateway with snapshots. It resends nothing.
    reset_on_logon: true
    persist: false
    on_gap: continue
  order-entry:
    note: Our numbers start from 1 on each connection. The venue's go on, and what was missed is resent.
    resume_inbound: true
    resend_chunk: 1000
    rate_limits: [{count: 100, per: 1}]
  drop-copy:
    note: Reports of every order of the API key's profile, however it was placed.
    resume_inbound: true
    resend_chunk: 1000
    logon: {DropCopyFlag: Y}

# RptSeq is a header field on these two sessions, and a body field in market data.
dictionaries:
  order-entry:
    header: &numbered-by-feed
      venue:
        patch:
          RptSeq: {note: The number that the same event has in market data.}
    messages:
      Logon:
        client:
          patch:
            HeartBtInt: {maximum: 30}
            DefaultSelfTradePreventionStrategy: {note: For orders with no SelfTradeType.}
            CancelOrdersOnDisconnect: optional
            DropCopyFlag: {note: With Y the session only receives fills.}
  drop-copy:
    header: *numbered-by-feed
    messages:
      Logon:
        client:
          patch:
            DropCopyFlag: {required: true, const: Y}

blocks:
  NewOrder:
    fields:
      ClOrdID: &uuid
        required: true
        pattern: "[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}"
        note: A version 4 UUID in lower case.
      ExecInst: optional
      OrderQty: {positive: true, note: In the base currency.}
      CashOrderQty: {positive: true, note: In the quote currency.}
      OrdType: required
      Price: {positive: true}
      Side: required
      Symbol: &product {required: true, pattern: "[0-9A-Z]+-[0-9A-Z]+", note: As in BTC-USD.}
      TimeInForce: required
      ExpireTime: optional
      StopPx: {positive: true}
      SelfTradeType: optional
    rules:
      one-size: {exactly_one: [OrderQty, CashOrderQty]}
      limit-needs-price: {when: {OrdType: [2, 4, O]}, require: [Price]}
      stop-needs-stop-price: {when: {OrdType: [4, O]}, require: [StopPx]}
      good-till-date-needs-time: {when: {TimeInForce: 6}, require: [ExpireTime]}
      time-is-for-good-till-date: {unless: {TimeInForce: 6}, forbid: [ExpireTime]}

  Cancel:
    fields:
      ClOrdID: *uuid
      OrderID: optional
      OrigClOrdID: optional
      Symbol: *product
    rules:
      names-the-order: {at_least_one: [OrigClOrdID, OrderID]}

  # The dictionary has room for derivatives, of which the pages say nothing.
  Derivative:
    fields:
      SecurityType: {values: {FUT: Future, OPT: Option}}
      SecuritySubType: optional
      PutOrCall: optional
      StrikePrice: optional

  Product:
    fields:
      Symbol: required
      MDSecurityTradingStatus: optional
      Currency: {required: true, note: The quote currency.}
      MinTradeVol: {required: true, note: "The least value of an order, in the quote currency."}
      MinPriceIncrement: required
      MinSizeIncrement: required
      # The rest is only in the dictionary.
      <Derivative>: {}
      SecurityDesc: optional
      MaturityMonthYear: optional
      Asset: optional
      CFICode: optional
      UnderlyingProduct: {values: any}
      SettlCurrency: {type: String}
      MaxTradeVol: optional
      LargeTickThreshold: optional
      LargeTick: optional
      NoEvents:
        fields: {EventType: required, EventTime: {type: [UTCTimestamp, UTCDateOnly]}}
      ContractMultiplier: optional
      UnitOfMeasure: {values: any}
      UnitOfMeasureQty: optional
      HighLimitPrice: optional
      LowLimitPrice: optional
      MaxPriceVariation: optional
      PriorSettlPrice: optional
      SettlPrice: optional
      SettlPriceType: optional
      NoUnderlyings: {type: int}
      UnderlyingSymbol: optional
      TradingReferenceDate: optional
      OpenInterestQty: optional
      ClearedVolume: optional
      NoLegs:
        fields: {LegSymbol: optional, LegSecurityDesc: optional, LegSecurityType: optional,
                 LegSide: optional, LegCFICode: optional, LegCurrency: {type: String}}

messages:
  Logon:
    note: SendingTime is signed, and must have exactly three decimals.
    fields:
      EncryptMethod: {required: true, const: 0}
      HeartBtInt: {required: true, maximum: 300}
      RawDataLength: required
      RawData: {required: true, note: The signature.}
      ResetSeqNumFlag: required
      Username: {required: true, note: The API key again.}
      Password: {required: true, note: The key's passphrase.}
      DefaultApplVerID: required
    client:
      rules:
        username-is-the-key: {compare: {Username: {is: {field: SenderCompID}}}}
    venue:
      # The documents do not say how much of the Logon comes back.
      tolerate: [user_defined_tags]
      patch:
        EncryptMethod: optional
        RawDataLength: optional
        RawData: optional
        ResetSeqNumFlag: optional
        Username: optional
        Password: optional

  BusinessMessageReject:
    from: venue
    fields:
      RefSeqNum: optional
      RefMsgType: required
      BusinessRejectRefID: optional
      BusinessRejectReason:
        required: false
        open: true
        note: On order entry, 1 is Other and 2 an unsupported type.
      Text: optional

  # Market data

  MarketDataRequest:
    from: client
    sessions: market-data
    note: A product that the session already has gets no second snapshot.
    fields:
      MDReqID: required
      SubscriptionRequestType: {required: true, values: {1: Subscribe, 2: Unsubscribe}}
      NoRelatedSym:
        required: true
        count: {minimum: 1}
        fields:
          Symbol: *product

  MarketDataRequestReject:
    from: venue
    sessions: market-data
    fields:
      MDReqID: required
      MDReqRejReason:
        required: true
        values: {0: UnknownSymbol, 1: DuplicateMDReqID, 7: Other}
        open: true
      Text: optional

  MarketDataSnapshotFullRefresh:
    from: venue
    sessions: market-data
    note: Every resting order of one product, over as many messages as that takes.
    fields:
      MDReqID: required
      RptSeq: {required: true, note: The last update that the snapshot includes.}
      LastFragment: required
      Symbol: required
      <Derivative>: {}
      MDSecurityTradingStatus: optional
      NoMDEntries:
        required: true
        openers: [MDSecurityTradingStatus]
        fields:
          MDEntryType: {required: true, values: {0: Bid, 1: Offer}}
          MDEntryID: {required: true, note: The OrderID.}
          MDEntryPx: required
          MDEntrySize: required
          MDSecurityTradingStatus:
            note: The page puts it after the count, and the dictionary before. It is the product's.

  MarketDataIncrementalRefresh:
    from: venue
    sessions: market-data
    note: One event of one order. Acknowledgements and trades are numbered, but are not in the book.
    tolerate: [group_order]
    fields:
      MDReqID: required
      NoMDEntries:
        required: true
        count: 1
        fields:
          MDUpdateAction: {required: true, values: {0: New, 1: Change, 2: Delete}}
          MDEntryType: {required: true, values: {0: Bid, 1: Offer, 2: Trade}}
          MDEntryID: {note: The OrderID. An acknowledgement has none.}
          RptSeq: {required: true, note: Counts up by one for each product.}
          Symbol: required
          <Derivative>: {}
          MDSecurityTradingStatus: optional
          MDEntryPx: optional
          MDEntrySize: {note: What is left of the order.}
          Funds: {note: "What a market order is to spend, in the quote currency."}
          TransactTime: required
          OrdType: {values: {1: Market, 2: Limit}}
          ClOrdID: optional
          OrderID: {note: "Of the order acknowledged, or of a trade's aggressor."}
          AggressorSide: optional
          TradeID: optional
          Text: {note: Why the order changed or went.}

  SecurityStatus:
    from: venue
    sessions: market-data
    note: Comes among a product's increments, and uses one of their numbers.
    fields:
      MDReqID: required
      RptSeq: required
      Symbol: required
      MDSecurityTradingStatus: required
      MinPriceIncrement: required
      MinSizeIncrement: required

  SecurityListRequest:
    from: client
    sessions: market-data
    fields:
      SecurityReqID: required
      SecurityListRequestType: {required: true, const: 4}

  SecurityList:
    from: venue
    sessions: market-data
    tolerate: [group_order]
    fields:
      SecurityReqID: required
      SecurityResponseID: required
      SecurityRequestResult: required
      TotNoRelatedSym: required
      LastFragment: required
      MDSecurityTradingStatus: {note: "The page puts it here, and the dictionary in each entry."}
      NoRelatedSym:
        fields:
          <Product>: {}

  SecurityDefinition:
    from: venue
    sessions: market-data
    note: In the venue's dictionary, but not in its pages.
    fields:
      SecurityUpdateAction: required
      LastUpdateTime: {required: true, type: [UTCTimestamp, UTCDateOnly]}
      <Product>: optional

  # Orders

  NewOrderSingle:
    from: client
    sessions: order-entry
    fields:
      <NewOrder>: {}
      TriggerPriceDirection: {note: "Advised on a stop. If left out, the market's price decides."}
      StopLimitPx: {positive: true, note: The limit once a stop loss has been triggered.}
    rules:
      funds-are-for-market-or-limit: {when: {OrdType: [4, O]}, forbid: [CashOrderQty]}
      stop-loss-terms:
        when: {OrdType: O}
        require: [StopLimitPx]
        forbid: [ExecInst, TriggerPriceDirection]
        restrict: {TimeInForce: [1, 6]}
      stop-limit-is-for-stop-loss: {unless: {OrdType: O}, forbid: [StopLimitPx]}
      selling-stop-loss-descends:
        when: {OrdType: O, Side: 2}
        compare: {StopPx: {below: {field: Price}, above: {field: StopLimitPx}}}
      buying-stop-loss-ascends:
        when: {OrdType: O, Side: 1}
        compare: {StopPx: {above: {field: Price}, below: {field: StopLimitPx}}}

  NewOrderBatch:
    type: U6
    from: client
    sessions: order-entry
    note: Counts once against the rate limit.
    fields:
      BatchID: *uuid
      NoOrders:
        required: true
        count: &batch {minimum: 1, maximum: 15}
        fields:
          <NewOrder>: {patch: {OrdType: {values: [1, 2, 4]}}}
        rules:
          funds-are-for-market: {unless: {OrdType: 1}, forbid: [CashOrderQty]}
    rules:
      one-product-a-batch: &one-product {same: {NoOrders: [Symbol]}}
      ids-differ: {unique: {NoOrders: [ClOrdID]}}

  NewOrderBatchReject:
    type: U7
    from: venue
    sessions: order-entry
    note: Refuses every order. If only some are refused, each of those gets a report.
    fields:
      BatchID: required
      Text: required

  OrderCancelRequest:
    from: client
    sessions: order-entry
    fields:
      <Cancel>: {}

  OrderCancelBatch:
    type: U4
    from: client
    sessions: order-entry
    fields:
      BatchID: *uuid
      NoOrders:
        required: true
        count: *batch
        fields:
          <Cancel>: {}
    rules:
      one-product-a-batch: *one-product

  OrderCancelBatchReject:
    type: U5
    from: venue
    sessions: order-entry
    note: Refuses every cancel. If only some are refused, each of those gets an OrderCancelReject.
    fields:
      BatchID: required
      Text: optional

  OrderCancelReplaceRequest:
    from: client
    sessions: order-entry
    note: A new price or a greater quantity loses the order's place in the queue.
    fields:
      ClOrdID: *uuid
      OrderID: required
      OrigClOrdID: required
      OrderQty: {required: true, positive: true, note: "The new total, with what has been filled."}
      Price: {required: true, positive: true}
      Symbol: *product
      OrdType: {required: true, const: 2}

  OrderCancelReject:
    from: venue
    sessions: order-entry
    fields:
      ClOrdID: required
      OrderID: optional
      OrigClOrdID: {note: Only if the request had it.}
      Text: optional
      OrdStatus: {required: true, const: 8, note: "Of the request, and not of the order."}
      CxlRejReason: {values: {1: UnknownOrder, 2: Broker}, open: true}
      CxlRejResponseTo: {required: true, values: {1: Cancel, 2: Replace}}

  OrderStatusRequest:
    from: client
    sessions: order-entry
    note: The page names this message, but its fields are those of the FIX 4.2 page.
    fields:
      OrderID: optional
      ClOrdID: optional
      Symbol: *product
    rules:
      names-the-order: {at_least_one: [OrderID, ClOrdID]}

  OrderMassCancelRequest:
    from: client
    sessions: order-entry
    note: An order that the venue has yet to acknowledge may escape it.
    fields:
      ClOrdID: *uuid
      MassCancelRequestType: {required: true, values: {6: OrdersOfThisSession}, default: 6}
      TransactTime: {required: true, auto: now}

  OrderMassCancelReport:
    from: venue
    sessions: order-entry
    note: Only takes the request in. Each order's own report says that it is cancelled.
    fields:
      ClOrdID: required
      MassCancelRequestType: required
      MassCancelResponse:
        required: true
        values: {0: Rejected, 3: OrdersOfProduct, 6: OrdersOfThisSession, 7: AllOrders}
      Text: optional

  ExecutionReport:
    from: venue
    sessions: [order-entry, drop-copy]
    fields:
      ClOrdID: {note: A status report that was asked for by OrderID may lack it.}
      OrderID: required
      OrigClOrdID: optional
      AvgPx: optional
      CumQty: optional
      LeavesQty: {note: Not sent for a market order by CashOrderQty.}
      ExecID: required
      OrdStatus:
        required: true
        values: {0: New, 1: PartiallyFilled, 2: Filled, 4: Canceled, 5: Replaced, 8: Rejected,
                 C: Expired}
      ExecType:
        required: true
        values: {0: New, 4: Canceled, 5: Replaced, 8: Rejected, C: Expired, D: Restated, F: Trade,
                 I: OrderStatus}
      Symbol: required
      Side: optional
      OrdType: optional
      LastQty: optional
      LastPx: optional
      Price: optional
      OrderQty: optional
      DisplayQty: optional
      SecondaryOrderID: optional
      CashOrderQty: {note: "On a market order, what is left to spend."}
      LeavesFunds: optional
      Text: optional
      TransactTime: required
      OrdRejReason: {values: {0: Broker, 1: UnknownSymbol, 5: UnknownOrder}, open: true}
      ExecRestatementReason: {values: {3: StopLossTriggered, 5: SelfTradePrevented}}
      TradeID: optional
      AggressorIndicator: {note: Y for the taker and in an auction.}
      TimeInForce: optional
      StopPx: optional
      StopLimitPx: optional
      TriggerPriceDirection: optional
      ExecInst: optional
      SelfTradeType: optional
      ExpireTime: optional
      VenueType: optional
      NoMiscFees:
        count: 1
        fields:
          MiscFeeAmt: {required: true, note: "An amount, or with MiscFeeBasis 2 a fraction of the fill."}
          MiscFeeCurr: optional
          MiscFeeType: optional
          MiscFeeBasis: optional
    rules:
      report-names-the-order: {unless: {ExecType: I}, require: [ClOrdID]}
      fill-has-size-and-price: {when: {ExecType: F}, require: [LastQty, LastPx]}

  # Requests for quotes, which go to approved liquidity providers

  RFQRequest:
    from: client
    sessions: order-entry
    note: Needed after each Logon. Only a refusal is answered.
    fields:
      RFQReqID: *uuid
      NoRelatedSym:
        note: Every product if left out.
        fields:
          Symbol: *product

  QuoteRequest:
    from: venue
    sessions: order-entry
    tolerate: [group_order]
    fields:
      QuoteReqID: required
      NoRelatedSym:
        required: true
        count: 1
        fields:
          Symbol: required
          OrderQty: optional
          CashOrderQty: optional
          ValidUntilTime: {required: true, note: Quotes must arrive by then.}
          ExpireTime: required
          NoMiscFees:
            count: 1
            fields:
              MiscFeeAmt: {required: true, note: The fraction that the winner pays.}
              MiscFeeType: required
              MiscFeeBasis: required
          OrderCapacity: {values: {A: Agency, C: Corporate}}
      OrderCapacity: {values: {A: Agency, C: Corporate}}

  Quote:
    from: client
    sessions: order-entry
    note: For the whole of the size that was asked for, on one side or both.
    fields:
      QuoteReqID: required
      QuoteID: *uuid
      Symbol: *product
      BidPx: optional
      OfferPx: optional
      BidSize: optional
      OfferSize: optional
      BidCashOrderQty: optional
      OfferCashOrderQty: optional
    rules:
      quotes-a-side: {at_least_one: [BidPx, OfferPx]}
      bid-has-size: {when: {present: BidPx}, exactly_one: [BidSize, BidCashOrderQty]}
      offer-has-size: {when: {present: OfferPx}, exactly_one: [OfferSize, OfferCashOrderQty]}

  QuoteStatusReport:
    from: venue
    sessions: order-entry
    fields:
      QuoteReqID: required
      QuoteID: optional
      Symbol: required
      Side: optional
      OrderQty: optional
      CashOrderQty: optional
      BidPx: optional
      OfferPx: optional
      BidSize: optional
      OfferSize: optional
      ValidUntilTime: required
      ExpireTime: required
      QuoteStatus:
        required: true
        values: {5: Rejected, 7: Expired, 16: Active, 17: Canceled, 19: Chosen}
      Text: optional
    rules:
      status-names-the-quote: {unless: {QuoteStatus: 7}, require: [QuoteID]}

flows:
  prices:
    kind: subscription
    request: MarketDataRequest
    id: MDReqID
    set: {SubscriptionRequestType: 1}
    match: {MDReqID: MDReqID}
    replies:
      - {message: MarketDataRequestReject, then: fail}
      - {message: MarketDataSnapshotFullRefresh}
      - {message: MarketDataIncrementalRefresh}
      - {message: SecurityStatus}
    unsubscribe: {set: {SubscriptionRequestType: 2}}

  securities:
    request: SecurityListRequest
    id: SecurityReqID
    match: {SecurityReqID: SecurityReqID}
    replies:
      - {message: SecurityList, when: {SecurityRequestResult: {not: 0}}, then: fail}
      - {message: SecurityList, when: {LastFragment: Y}, then: done}
      - {message: SecurityList}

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
      # The page does not say whether the report has the cancel's id or the order's.
      - message: ExecutionReport
        when: {ExecType: 4}
        match: [{OrderID: OrderID}, {ClOrdID: OrigClOrdID}]
        then: done

  replace:
    request: OrderCancelReplaceRequest
    id: ClOrdID
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: OrderCancelReject, then: fail}
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, then: done}

  order-status:
    request: OrderStatusRequest
    match: [{OrderID: OrderID}, {ClOrdID: ClOrdID}]
    replies:
      - message: ExecutionReport
        when: {any: [{ExecType: 8}, {ExecType: I, OrdRejReason: 5}, {ExecType: I, OrderID: 0}]}
        then: fail
      - {message: ExecutionReport, when: {ExecType: I}, then: done}

  mass-cancel:
    request: OrderMassCancelRequest
    id: ClOrdID
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: OrderMassCancelReport, when: {MassCancelResponse: 0}, then: fail}
      - {message: OrderMassCancelReport, then: done}

  order-batch:
    request: NewOrderBatch
    note: Gathers the orders' reports, refusals too, until a second passes with none.
    id: BatchID
    quiet: 1
    replies:
      - {message: NewOrderBatchReject, match: {BatchID: BatchID}, then: fail}
      - {message: ExecutionReport, match: {ClOrdID: ClOrdID}}

  cancel-batch:
    request: OrderCancelBatch
    note: Gathers the reports and the OrderCancelRejects, until a second passes with none.
    id: BatchID
    quiet: 1
    replies:
      - {message: OrderCancelBatchReject, match: {BatchID: BatchID}, then: fail}
      - {message: OrderCancelReject, match: {ClOrdID: ClOrdID}}
      - message: ExecutionReport
        when: {ExecType: 4}
        match: [{ClOrdID: ClOrdID}, {OrderID: OrderID}, {ClOrdID: OrigClOrdID}]

  quote-requests:
    kind: subscription
    request: RFQRequest
    note: Nothing ends it but the connection.
    id: RFQReqID
    may_be_empty: true
    replies:
      - {message: QuoteRequest, match: {}}

  quote:
    request: Quote
    note: Ends when the auction does. A chosen quote is followed by an ExecutionReport.
    id: QuoteID
    match: {QuoteID: QuoteID}
    timeout: 60
    replies:
      - {message: QuoteStatusReport, when: {QuoteStatus: 5}, then: fail}
      - {message: QuoteStatusReport, when: {QuoteStatus: 16}, then: note}
      - {message: QuoteStatusReport, when: {QuoteStatus: 7}, match: {QuoteReqID: QuoteReqID}, then: done}
      - {message: QuoteStatusReport, then: done}

trading:
  book: {increments: order, shared: true}
  securities: {lot_size: MinSizeIncrement, min_notional: MinTradeVol}

sim:
  comp_id: Coinbase
  ids: uuid
  instruments:
    BTC-USD: {price: 65000, tick: 0.01, lot: 0.00000001, quantity: 0.5, base: BTC, terms: USD,
              listed: &listed {Currency: USD, MinTradeVol: 1, MDSecurityTradingStatus: full_trading}}
    ETH-USD: {price: 3200, tick: 0.01, lot: 0.00000001, quantity: 10, base: ETH, terms: USD,
              listed: *listed}
  fee: {rate: 0.004, maker_rate: 0.0025, as_rate: true}
  requests: {NewOrderBatch: new, OrderCancelBatch: cancel}
  post_only: {ExecInst: A}
  cancel_on_disconnect: {present: CancelOrdersOnDisconnect}
  replies:
    - message: ExecutionReport
      when: {ExecType: 4, TimeInForce: [3, 4]}
      set: {ExecType: C, OrdStatus: C}
    - {message: ExecutionReport, when: {ExecType: 5}, set: {OrdStatus: 5}}
    - {message: OrderCancelReject, set: {OrdStatus: 8}}
    - {message: MarketDataSnapshotFullRefresh, set: {MDSecurityTradingStatus: full_trading}}
