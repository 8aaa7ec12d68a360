schema: 1
name: cfh
title: CFH Clearing FIX API 2.5, spot FX
note: >-
  Follows the venue's published document and is not certified by the venue. Pairs have no slash and
  keep the market's order. Side and quantities refer to the dealt currency, which is Currency.
extends: fix44
sim: {venue: cfh}
keep: []

fields:
  MarkUp: {tag: 5001, type: Price}
  QuoteRequestAction: {tag: 5002, type: int, values: {0: Subscribe, 1: Unsubscribe}}
  Track: {tag: 5003, type: int}
  Balance: {tag: 5020, type: float}
  AvailableForMarginTrading: {tag: 5021, type: float}
  CreditLimit: {tag: 5022, type: float}
  SecurityDeposit: {tag: 5023, type: float}
  ClosedPL: {tag: 5024, type: float}
  OpenPL: {tag: 5025, type: float}
  MarginRequirement: {tag: 5026, type: float}
  NetOpenPosition: {tag: 5027, type: float}
  CreditLimitNOP: {tag: 5028, type: float}

  Side: {values: {1: Buy, 2: Sell}}
  OrdType: {values: {1: Market, 2: Limit, 3: Stop, 4: StopLimit}}
  TimeInForce:
    values: {0: Day, 1: GoodTillCancel, 3: ImmediateOrCancel, 4: FillOrKill, 6: GoodTillDate}
  HandlInst: {values: {F: FirstTouch, T: TradeThrough}}
  OrdStatus:
    values: {0: New, 1: PartiallyFilled, 2: Filled, 4: Canceled, 6: PendingCancel, 8: Rejected,
             A: PendingNew, C: Expired, E: PendingReplace}
  MDEntryType: {values: {0: Bid, 1: Offer}}
  PartyIDSource: {values: {D: Proprietary}}
  AccountType: {values: {1: CarriedCustomerSide}}
  PosReqResult: {values: {0: ValidRequest, 1: InvalidRequest, 2: NoPositionsFound}}
  ClearingBusinessDate: {type: [LocalMktDate, UTCTimestamp]}

  # The venue's own names for standard tags.
  MDEntryPositionNo: {names: [MDEntryPosNo]}
  MDReqRejReason: {names: [MDRejectReason]}
  QuoteRequestRejectReason: {names: [QuoteRejectReason]}
  LongQty: {names: [LongPos]}
  ShortQty: {names: [ShortPos]}

sessions:
  all:
    heartbeat: 30
    schedule: {timezone: UTC, open: Sun 17:30, close: Fri 22:15, reset: Sat 00:00}
    max_silent_logons: 3      # the seventh wrong password in a row locks the session
  price:
    note: Numbers start from 1 on each connection, so nothing is stored or replayed.
    reset_on_logon: true
    reset_on_disconnect: true
    persist: false
    on_gap: continue
  trade:
    note: Numbers last the week, and what was missed is resent.

messages:
  Logon:
    note: The session locks at the seventh consecutive bad password.
    fields:
      EncryptMethod: {required: true, const: 0}
      HeartBtInt: required
      Username: required
      Password: required
      ResetSeqNumFlag: optional
    venue:
      patch: {Username: remove, Password: remove}

  Logout:
    fields:
      Text: optional

  Reject:
    fields:
      RefSeqNum: required
      RefTagID: optional
      RefMsgType: optional
      # The document leaves out the two reasons for faulty groups, which an engine may still give.
      SessionRejectReason: {values: [0, 1, 2, 3, 4, 5, 6, 9, 10, 11, 13, 14, 15, 16, 17, 99]}
      Text: optional

  BusinessMessageReject:
    from: venue
    fields:
      RefSeqNum: required
      RefMsgType: required
      BusinessRejectRefID: optional
      BusinessRejectReason: required
      Text: {required: true, also: [""]}

  # Prices

  QuoteRequest:
    from: client
    sessions: price
    note: For gateways set up for quotes with subscriptions. One pair a request is advised.
    fields:
      QuoteReqID: required
      QuoteRequestAction: required
      NoRelatedSym:
        required: true
        count: {minimum: 1}
        fields:
          Symbol: &pair {required: true, pattern: "[A-Z]{6}", note: As in EURUSD.}

  QuoteRequestReject:
    from: venue
    sessions: price
    note: Refuses every pair in the request.
    fields:
      QuoteReqID: required
      QuoteRequestRejectReason: {required: true, values: {1: UnknownSymbol, 2: NotAuthorized}}
      NoRelatedSym:
        required: true
        fields:
          Symbol: required

  Quote:
    from: venue
    sessions: price
    note: One side of one price. A gateway without subscriptions streams every pair from logon.
    fields:
      QuoteID: {required: true, note: A known id updates or withdraws that quote.}
      QuoteType:
        required: true
        values: {0: Indicative, 1: Tradable}
        note: Indicative withdraws the quote.
      Symbol: required
      Side: required
      BidPx: optional
      OfferPx: optional
      BidSize: {note: The size at BidPx.}
      OfferSize: {note: The size at OfferPx.}
      SettlDate: required
    rules:
      withdrawn-quote-has-no-size:
        when: {QuoteType: 0}
        restrict:
          BidSize: {minimum: 0, maximum: 0}
          OfferSize: {minimum: 0, maximum: 0}

  MarketDataRequest:
    from: client
    sessions: price
    fields:
      MDReqID: required
      SubscriptionRequestType: {required: true, values: {1: Subscribe, 2: Unsubscribe}}
      MarketDepth: {minimum: 0, note: "The number of bands, or 0 for all."}
      MDUpdateType:
        values: {0: FullRefresh, 1: IncrementalRefresh}
        note: Increments follow one snapshot.
      NoMDEntryTypes:
        count: 2
        default: [{MDEntryType: 0}, {MDEntryType: 1}]
        fields:
          MDEntryType: required
      NoRelatedSym:
        fields:
          Symbol: *pair
    rules:
      subscription-says-what:
        when: {SubscriptionRequestType: 1}
        require: [MarketDepth, MDUpdateType, NoMDEntryTypes, NoRelatedSym]
      bid-and-offer: {includes: {NoMDEntryTypes: {MDEntryType: [0, 1]}}}

  MarketDataRequestReject:
    from: venue
    sessions: price
    note: Refuses every pair in the request.
    fields:
      MDReqID: required
      MDReqRejReason:
        required: true
        values: {0: UnknownSymbol, 1: DuplicateMDReqID, 4: UnsupportedSubscriptionRequestType}
      Text: {required: true, also: [""]}

  MarketDataSnapshotFullRefresh:
    from: venue
    sessions: price
    note: Replaces the book of one pair. No two bands on a side share a price.
    fields:
      MDReqID: required
      Symbol: required
      NoMDEntries:
        required: true
        fields:
          MDEntryType: required
          MDEntryPx: required
          MDEntrySize: required
          MDEntryPositionNo: &position {required: true, positive: true, note: 1 is the best band.}
          SettlDate: &value-date {note: Sent on the first entry.}
          MDEntryID: required

  MarketDataIncrementalRefresh:
    from: venue
    sessions: price
    note: Apply the entries in order, on each side by position and not by MDEntryID.
    fields:
      MDReqID: required
      NoMDEntries:
        required: true
        fields:
          MDUpdateAction:
            required: true
            values: {0: New, 1: Change, 2: Delete}
            note: New and Delete shift the bands behind them.
          MDEntryType: required
          MDEntryID: required
          MDEntryPx: required
          MDEntrySize: required
          MDEntryPositionNo: *position
          SettlDate: *value-date
          Symbol: required
    rules:
      one-pair-a-message: {same: {NoMDEntries: [Symbol]}}

  # Orders

  NewOrderSingle:
    from: client
    sessions: trade
    fields:
      ClOrdID: &order-id
        required: true
        max_length: 50
        banned: &banned "<>\\\"'%;()&"
        note: Never used again, even on a later day.
      HandlInst: {note: How a stop is triggered. TradeThrough if left out.}
      Symbol: *pair
      Side: {required: true, note: Whether you buy or sell the dealt currency.}
      TransactTime: &now {required: true, auto: now}
      OrderQty: &quantity {required: true, positive: true, whole: true, note: In the dealt currency.}
      OrdType: required
      Price: optional
      StopPx: optional
      Currency: {note: The dealt currency.}
      TimeInForce: {implied: 0}
      ExpireDate: optional
      Account: {note: The venue's account id. Seldom needed.}
      NoPartyIDs:
        required: true
        count: 1
        fields:
          PartyID:
            required: true
            max_length: 100
            banned: *banned
            note: Your own name for whoever placed the order.
          PartyIDSource: {required: true, const: D}
          PartyRole: {required: true, const: 3}
      PositionEffect: {values: {O: Open, C: Close}}
      MarkUp: {note: Added to the execution price. Seldom needed.}
      Track: {minimum: 1, also: [-1], note: "1 if left out, and -1 takes the next free track."}
    rules:
      limit-needs-price: &limit-price {when: {OrdType: 2}, require: [Price]}
      stop-limit-needs-price: &stop-limit-price {when: {OrdType: 4}, require: [Price]}
      stop-needs-stop-price: &stop-price {when: {OrdType: [3, 4]}, require: [StopPx]}
      good-till-date-needs-date: &expiry {when: {TimeInForce: 6}, require: [ExpireDate]}
      stop-is-not-immediate: &stop-rests
        when: {OrdType: [3, 4]}
        restrict: {TimeInForce: [0, 1, 6]}
      trigger-is-for-stops: {when: {OrdType: [1, 2]}, forbid: [HandlInst]}
      mark-up-is-for-immediate: {unless: {TimeInForce: [3, 4]}, forbid: [MarkUp]}
      currency-in-pair: {compare: {Currency: {within: Symbol}}}

  OrderCancelRequest:
    from: client
    sessions: trade
    fields:
      OrigClOrdID: optional
      OrderID: optional
      ClOrdID: *order-id
      Symbol: *pair
      Side: required
      OrderQty: {required: true, note: "All that is left is cancelled, whatever this says."}
      TransactTime: *now
    rules:
      names-the-order: {at_least_one: [OrigClOrdID, OrderID]}

  OrderCancelReplaceRequest:
    from: client
    sessions: trade
    fields:
      OrigClOrdID: optional
      OrderID: optional
      ClOrdID: *order-id
      Symbol: *pair
      Side: required
      OrderQty: {<<: *quantity, note: "The new total, with what has been filled."}
      OrdType: {required: true, note: It cannot change.}
      Price: optional
      StopPx: optional
      TimeInForce: optional
      ExpireDate: optional
      TransactTime: {auto: now}
    rules:
      names-the-order: {at_least_one: [OrigClOrdID, OrderID]}
      limit-needs-price: *limit-price
      stop-limit-needs-price: *stop-limit-price
      stop-needs-stop-price: *stop-price
      good-till-date-needs-date: *expiry
      stop-is-not-immediate: *stop-rests

  OrderStatusRequest:
    from: client
    sessions: trade
    fields:
      OrderID: optional
      ClOrdID: optional
    rules:
      names-the-order: {at_least_one: [OrderID, ClOrdID]}

  OrderMassStatusRequest:
    from: client
    sessions: trade
    note: Asks for the open orders.
    fields:
      MassStatusReqID: required
      MassStatusReqType: {required: true, values: {7: AllOrders, 8: OrdersOfAccount}}
      NoPartyIDs:
        count: 1
        fields:
          PartyID: {required: true, note: The account id.}
          PartyIDSource: {required: true, const: D}
          PartyRole: {required: true, const: 24}
    rules:
      account-scope-needs-account: {when: {MassStatusReqType: 8}, require: [NoPartyIDs]}

  ExecutionReport:
    from: venue
    sessions: trade
    note: Also reports margin close-outs, and whatever the account traded elsewhere.
    fields:
      OrderID: required
      ClOrdID: {note: "May be missing or another platform's; marginActionsExecutor on a close-out."}
      OrigClOrdID: optional
      ListID: optional
      ExecID: required
      ExecType:
        required: true
        values: {0: New, 4: Canceled, 5: Replaced, 6: PendingCancel, 8: Rejected, A: PendingNew,
                 C: Expired, E: PendingReplace, F: Trade, I: OrderStatus}
      OrdStatus: required
      MassStatusReqID: optional
      TotNumReports: optional
      LastRptRequested: {also: [TRUE, FALSE]}
      Account: optional
      Symbol: required
      Side: required
      OrderQty: optional
      OrdType: optional
      Price: optional
      SettlDate: optional
      StopPx: optional
      TimeInForce: optional
      Currency: optional
      ExpireDate: optional
      LastQty: optional
      LastPx: optional
      LeavesQty: required
      CumQty: required
      AvgPx: required
      Commission: optional
      CommType: {values: {3: Absolute}}
      CommCurrency: optional
      HandlInst: optional
      OrdRejReason: {open: true}
      NoPartyIDs:
        required: true
        count: [1, 2]
        note: Who placed the order and, at times, a second party naming another source.
        fields:
          PartyID: required
          PartyIDSource: optional
          PartyRole: {values: {3: ClientID, 33: InterestedParty}}
        rules:
          originator-has-source: {when: {PartyRole: 3}, require: [PartyIDSource]}
      Text: &text {also: [""]}
      MarkUp: optional
      Track: optional
      TransactTime: {note: Not in the venue's table. Do not count on it.}
    rules:
      fill-has-value-date: {when: {ExecType: F}, require: [SettlDate]}
      good-till-date-needs-date: *expiry
      mass-status-is-counted: {together: [MassStatusReqID, TotNumReports, LastRptRequested]}
      commission-is-complete: {together: [Commission, CommType, CommCurrency]}
      names-the-originator: {includes: {NoPartyIDs: {PartyRole: [3]}}}

  OrderCancelReject:
    from: venue
    sessions: trade
    fields:
      OrderID: required
      ClOrdID: required
      OrigClOrdID: required
      OrdStatus: required
      TransactTime: optional
      CxlRejResponseTo: {required: true, values: {1: Cancel, 2: Replace}}
      CxlRejReason:
        values: {0: TooLate, 1: UnknownOrder, 2: BrokerOption, 3: AlreadyPending,
                 4: UnableToProcess, 5: OrigOrdModTimeMismatch, 6: DuplicateClOrdID, 99: Other}
      Text: *text
    rules:
      unknown-order-has-no-id: {when: {CxlRejReason: 1}, restrict: {OrderID: [NONE]}}

  # Positions and accounts

  RequestForPositions:
    from: client
    sessions: trade
    fields:
      PosReqID: required
      PosReqType: {required: true, const: 0}
      NoPartyIDs:
        required: true
        count: 0
        default: []
        fields: {PartyID: optional, PartyIDSource: optional, PartyRole: optional}
      Account: required
      AccountType: &account-type {required: true, const: 1}
      Symbol: {<<: *pair, required: false, note: Every pair if left out.}
      ClearingBusinessDate: {required: true, auto: today}
      TransactTime: *now
      Track: {minimum: 1, also: [-1], note: "Net positions if left out, and -1 for every track."}
    rules:
      one-track-needs-pair: {when: {Track: {at_least: 1}}, require: [Symbol]}

  RequestForPositionsAck:
    from: venue
    sessions: trade
    fields:
      PosMaintRptID: required
      PosReqID: optional
      TotalNumPosReports: optional
      PosReqResult: required
      PosReqStatus: {required: true, values: {0: Completed, 2: Rejected}}
      Account: required
      AccountType: *account-type
      Symbol: optional
      Text: *text
    rules:
      valid-request-is-counted: {when: {PosReqResult: 0}, require: [TotalNumPosReports]}

  PositionReport:
    from: venue
    sessions: trade
    fields:
      PosMaintRptID: required
      PosReqID: optional
      PosReqResult: required
      ClearingBusinessDate: required
      Account: required
      AccountType: *account-type
      Symbol: required
      ContractMultiplier: required
      SettlPrice: &position-price
        required: true
        type: [Price, String]
        pattern: '-?([0-9]+[.,]?[0-9]*|\.[0-9]+)'
        note: The position's average price. One written with a comma is read as text.
      SettlPriceType: {required: true, const: 1}
      PriorSettlPrice: *position-price
      NoPositions:
        required: true
        count: 1
        openers: any
        fields:
          LongQty: optional
          ShortQty: optional
      Track: {note: Absent from a net position.}
    rules:
      prior-price-repeats-price: {compare: {PriorSettlPrice: {is: {field: SettlPrice}}}}

  AccountInfoRequest:
    type: AAA
    from: client
    sessions: trade
    fields:
      Account: required

  AccountInfo:
    type: AAB
    from: venue
    sessions: trade
    note: Amounts are in the account's currency.
    fields:
      Account: required
      Currency: required
      MarginRatio: {required: true, note: "Margin needed over equity, in percent."}
      Balance: required
      AvailableForMarginTrading: required
      CreditLimit: optional
      SecurityDeposit: required
      ClosedPL: {required: true, note: The venue's descriptions swap this and OpenPL.}
      OpenPL: required
      MarginRequirement: required
      NetOpenPosition: required
      CreditLimitNOP: {note: The open position in products traded on credit.}

flows:
  prices:
    kind: subscription
    request: MarketDataRequest
    note: Snapshots of every band, unless MarketDepth or MDUpdateType is given.
    id: MDReqID
    set: {SubscriptionRequestType: 1, MarketDepth: 0, MDUpdateType: 0}
    match: {MDReqID: MDReqID}
    replies:
      - {message: MarketDataRequestReject, then: fail}
      - {message: MarketDataSnapshotFullRefresh}
      - {message: MarketDataIncrementalRefresh}
    unsubscribe: {set: {SubscriptionRequestType: 2}}

  quotes:
    kind: subscription
    request: QuoteRequest
    note: A quote names no request, so it is matched by its pair.
    id: QuoteReqID
    set: {QuoteRequestAction: 0}
    match: {QuoteReqID: QuoteReqID}
    replies:
      - {message: QuoteRequestReject, then: fail}
      - {message: Quote, match: {Symbol: Symbol}}
    unsubscribe: {set: {QuoteRequestAction: 1}}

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
      # A report need not carry the cancel's own id.
      - message: ExecutionReport
        when: {ExecType: 4}
        match: {OrderID: OrderID, ClOrdID: OrigClOrdID}
        then: done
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
    match: {OrderID: OrderID, ClOrdID: ClOrdID}
    replies:
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, when: {ExecType: I, absent: MassStatusReqID}, then: done}

  open-orders:
    request: OrderMassStatusRequest
    note: Of every account, unless MassStatusReqType is 8. Silence is not taken for an empty list.
    id: MassStatusReqID
    set: {MassStatusReqType: 7}
    match: {MassStatusReqID: MassStatusReqID}
    replies:
      - {message: ExecutionReport, when: {TotNumReports: 0}, then: done}
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, when: {LastRptRequested: [Y, TRUE]}, then: done}
      - {message: ExecutionReport, expect: TotNumReports, then: collect}

  positions:
    request: RequestForPositions
    id: PosReqID
    match: {PosReqID: PosReqID}
    replies:
      - {message: RequestForPositionsAck, when: {PosReqResult: 2}, then: done}
      - message: RequestForPositionsAck
        when: &refused {any: [{PosReqResult: 1}, {PosReqStatus: 2}]}
        then: fail
      - {message: RequestForPositionsAck, expect: TotalNumPosReports}
      - {message: PositionReport, then: collect}
      # PosReqID is optional in both replies. Without it, the account says whose they are.
      - message: RequestForPositionsAck
        when: {absent: PosReqID, PosReqResult: 2}
        match: &account {Account: Account}
        then: done
      - message: RequestForPositionsAck
        when: {<<: *refused, absent: PosReqID}
        match: *account
        then: fail
      - message: RequestForPositionsAck
        when: {absent: PosReqID}
        match: *account
        expect: TotalNumPosReports
      - {message: PositionReport, when: {absent: PosReqID}, match: *account, then: collect}

  account:
    request: AccountInfoRequest
    note: An account that is not yours gets a BusinessMessageReject.
    match: {Account: Account}
    replies:
      - {message: AccountInfo, then: done}

trading:
  side: dealt
  instrument: {pair: joined}
  status: {adopt: true}
  positions: {each: Track}
  balances:
    flow: account
    cash: Balance
    margin: MarginRequirement
    equity: [Balance, OpenPL]
    available: AvailableForMarginTrading
  book:
    set: {MDUpdateType: 1}
    increments: position
  quotes:
    replace: id
    unasked: true
    withdrawn: {QuoteType: 0}
