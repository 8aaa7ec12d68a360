schema: 1
name: mits
title: MITS multi-asset exchange gateway (FIXT.1.1)
note: >-
  Bonds, equities, futures, options and strategies on one session that never closes. Each session
  also receives whatever the firm's other sessions do. A reading of the published document, not
  certified by the venue.
extends: fix50sp2
custom_tags: false
sim: {venue: mits}
keep: []
tolerate:
  venue: [group_order]

sessions:
  all:
    note: Sequence numbers are never reset on a schedule. TradingSessionList gives the day's phases.
    appl_ver_id: 8
    transient: [MarketDataSnapshotFullRefresh]

fields:
  ApplVerID: {values: {8: FIX50SP1}}
  DefaultApplVerID: {values: {8: FIX50SP1}}
  EncryptMethod: {values: {0: NoEncryption}}
  Side: {values: {1: Buy, 2: Sell}}
  ExecInst: {type: char, values: {G: AllOrNone}}
  OrderCapacity: {values: {A: Agency, P: Principal}}
  PartyRole: {values: {1: ExecutingFirm, 12: ExecutingTrader, 17: ContraFirm}}
  SecurityIDSource: {values: {8: ExchangeSymbol}}
  SecurityType:
    values:
      CS: EquityOrOtherFixedIncome
      CORP: Bond
      FUT: Future
      OPT: Option
      MLEG: Strategy
      CASH: Commodity
  MaturityDate:
    note: A derivative's expiry. For bonds and equities, the day the current cycle settles.
  PutOrCall: {values: {0: Put, 1: Call}}
  PosReqType: {values: {0: Positions}}
  QuoteStatus: {values: {7: Expired, 16: Active, 17: Canceled, 22: Traded}}
  ExposureDuration: {note: Lifetime in seconds.}
  EffectiveTime: {type: int, note: "The order's timeout: a number, not a timestamp."}
  MarketID: {type: String}
  MarketSegmentSubType: {type: String, values: any, note: A sector id. The exchange has the list.}
  TradingSessionID: {values: any}
  NoPartyListResponseTypes: {tag: 1506, type: NumInGroup}
  PartyListResponseType: {tag: 1507, type: int, values: {1: PartiesOnly}}
  NoPartyDetailAltID: {names: [NoPartyAltIDs]}
  PartyDetailAltID: {names: [PartyAltID]}
  NoRelatedPartyDetailID: {names: [NoRelatedPartyIDs]}
  RelatedPartyDetailID: {names: [RelatedPartyID]}
  RelatedPartyDetailRole: {names: [RelatedPartyRole]}

header:
  client:
    patch:
      SenderCompID: {max_length: 16, note: The user name that the exchange issued.}

blocks:
  # What we send. The asset class decides which fields are needed.
  RequestedInstrument:
    fields:
      Symbol: {required: true, default: "[N/A]", note: Ignored. SecurityID names the instrument.}
      SecurityID: required
      SecurityIDSource: {required: true, const: 8}
      SecuritySubType: {values: {Calendar: CalendarSpread, Product: ProductSpread}}
      SecurityType: required
      MaturityDate: required
      StrikePrice: optional
      PutOrCall: optional
      NoUnderlyings:
        note: The other leg of a spread.
        fields:
          UnderlyingSecurityID: optional
          UnderlyingMaturityDate: optional
        rules:
          spread-leg-is-complete:
            when: {present: SecuritySubType}
            require: [UnderlyingSecurityID, UnderlyingMaturityDate]
          calendar-spread-keeps-security:
            when: {SecuritySubType: Calendar}
            compare: {UnderlyingSecurityID: {is: {field: SecurityID}}}
          product-spread-keeps-maturity:
            when: {SecuritySubType: Product}
            compare: {UnderlyingMaturityDate: {is: {field: MaturityDate}}}
    rules:
      option-needs-strike:
        when: {SecurityType: OPT}
        require: [StrikePrice, PutOrCall]
      delta-neutral-needs-strike:
        note: A strategy that is not a spread is a delta-neutral option.
        when: {SecurityType: MLEG, absent: [SecuritySubType, NoUnderlyings]}
        require: [StrikePrice, PutOrCall]
      spread-needs-kind:
        when: {SecurityType: MLEG, present: NoUnderlyings}
        unless: {present: [StrikePrice, PutOrCall]}
        require: SecuritySubType
      spread-needs-leg:
        when: {present: SecuritySubType}
        require: NoUnderlyings
      spread-is-strategy:
        when: {present: SecuritySubType}
        restrict: {SecurityType: [MLEG]}

  # What the venue sends. Its document spells the bond type, and orders a leg, in two ways.
  ReportedInstrument:
    fields:
      Symbol: required
      SecurityID: required
      SecurityIDSource: required
      SecuritySubType: optional
      SecurityType: {required: true, add_values: {COPR: BondMisspelt}}
      MaturityDate: required
      StrikePrice: optional
      PutOrCall: optional
      NoUnderlyings:
        openers: UnderlyingMaturityDate
        fields:
          UnderlyingSecurityID: optional
          UnderlyingMaturityDate: optional

  FirmAndTrader:
    fields:
      NoPartyIDs:
        required: true
        count: 2
        note: Your firm and your trader, with no PartyIDSource.
        fields:
          PartyID: required
          PartyRole: {required: true, remove_values: [17]}
    rules:
      firm-and-trader: {includes: {NoPartyIDs: {PartyRole: [1, 12]}}}

  OrderTerms:
    fields:
      Account:
        required: true
        lengths: [4, 5, 6]
        note: "The firm's code, a client account or a sub-account."
      ExecInst: optional
      OrderQty: {required: true, positive: true}
      OrdType: {required: true, values: {1: Market, 2: Limit}}
      Price: {note: "A yield, if the instrument trades on yield."}
      Side: required
      TransactTime: {required: true, auto: now}
      TimeInForce:
        required: true
        values: {0: Day, 3: ImmediateOrCancel, 4: FillOrKill, 6: GoodTillDateOrTime}
      ExpireDate: {note: No report is sent when this date passes.}
      ExpireTime: {note: A time later today. The order is then reported as cancelled.}
      DisplayQty: {note: The visible part of an iceberg. OrderQty is the whole.}
      OrderCapacity: required
    rules:
      limit-needs-price: {when: {OrdType: 2}, require: Price}
      good-till-needs-expiry: {when: {TimeInForce: 6}, at_least_one: [ExpireDate, ExpireTime]}
      one-expiry: {at_most_one: [ExpireDate, ExpireTime]}
      expire-date-is-ahead: {compare: {ExpireDate: {above: {field: TransactTime}}}}
      expire-time-is-ahead: {compare: {ExpireTime: {above: {field: TransactTime}}}}

  TradeTerms:
    fields:
      TotNumTradeReports: {values: [1]}
      TrdType: {values: {1: BlockTrade}}
      MatchType: {values: {2: TwoPartyTradeReport}}
      Yield: optional
      LastPx: required
      LastQty: required
      TransactTime: optional
      SettlDate: optional
      TradeDate: optional
      NoSides:
        required: true
        count: 1
        fields:
          Side: required
          ClOrdID: optional
          Account: required
          NoPartyIDs:
            required: true
            count: 3
            note: "In a trade with your own client, ContraFirm is that client's account."
            fields: {PartyID: required, PartyRole: required}
      Volatility: optional
      LastSpotRate: {note: "For an option, the reference price of its future."}
      GrossTradeAmt: optional
      MatchStatus: {required: true, note: 1 until the other firm accepts.}

  # The venue's quote messages name an instrument by its id alone, or with little more.
  QuotedSecurity:
    fields:
      NoRelatedSym:
        required: true
        count: 1
        fields: {SecurityID: required}

  QuoteRequestTerms:
    fields:
      QuoteReqID: optional
      ClOrdID: {required: true, note: Your own id for the request.}
      Yield: required
      Price: {required: true, note: The spot price.}
      OrderQty: {required: true, whole: true}
      Account: required
      NoRelatedSym:
        required: true
        count: 1
        fields: {SecurityID: required, SecurityType: required, MaturityDate: required}
      NoPartyIDs:
        required: true
        count: {minimum: 1}
        note: "Your firm and trader, and a ContraFirm for each firm that you ask."
        fields: {PartyID: required, PartyRole: required}
      ExposureDuration: optional
      QuoteStatus: optional

messages:
  # Session

  Logon:
    note: A refused Logon, or a refused new password, is answered with a Logout.
    client:
      fields:
        EncryptMethod: {required: true, const: 0}
        HeartBtInt: {required: true, note: 0 turns heartbeats off.}
        ResetSeqNumFlag: optional
        DefaultApplVerID: {required: true, const: 8}
        Password: {required: true, max_length: 16}
        NewPassword: {max_length: 16, note: Replaces Password from the next Logon on.}
        Text: optional
    venue:
      patch:
        Text: {note: May warn that the password is about to expire.}

  TestRequest:
    patch:
      ClOrdID: {note: "In the venue's table, probably by mistake. The engine does not send it."}

  BusinessMessageReject:
    from: venue
    note: Says which type of message was refused, but not which message.
    fields:
      RefSeqNum: optional
      RefMsgType: {required: true, values: any}
      BusinessRejectRefID: optional
      BusinessRejectReason: {required: true, values: {0: Other}}
      Text: optional

  # Orders

  NewOrderSingle:
    from: client
    note: >-
      An auction takes only plain limit orders. A market, IOC or FOK order that finds no match is
      rejected rather than cancelled.
    fields:
      ClOrdID: {required: true, max_length: 9, note: The venue does not check that it is unique.}
      <FirmAndTrader>: &order-parties
        patch:
          NoPartyIDs: {patch: {PartyID: {lengths: [4, 6]}}}
      <RequestedInstrument>: {}
      <OrderTerms>:
        patch:
          OrderQty: {note: "For bonds, the face value divided by the instrument's Factor."}
      Text: {required: true, max_length: 9, note: A second reference of your own.}

  OrderCancelRequest:
    from: client
    fields:
      ClOrdID: required
      OrigClOrdID: {required: true, note: The order's ClOrdID.}
      <FirmAndTrader>: *order-parties
      <RequestedInstrument>: {patch: {Symbol: optional}}
      Side: required
      TransactTime: {required: true, auto: now}

  OrderCancelReplaceRequest:
    from: client
    note: >-
      Send the order's whole new state, since a field left out is reset. A new price or a larger
      quantity goes to the back of the queue.
    fields:
      ClOrdID: required
      OrigClOrdID: {required: true, note: "The exchange's OrderID, unlike on a cancel."}
      <FirmAndTrader>: *order-parties
      <RequestedInstrument>: {}
      <OrderTerms>:
        patch:
          OrderQty: {note: "For bonds, the face value itself, unlike on a new order."}
          Side: {note: Cannot change.}
          TimeInForce: {remove_values: [3, 4]}
      Text: optional

  OrderCancelReject:
    from: venue
    fields:
      ClOrdID: {required: true, note: NONE if the venue cannot tell.}
      OrderID: {required: true, note: 0 if the venue cannot tell.}
      OrdStatus: required
      TransactTime: required
      CxlRejReason: {required: true, values: {99: Other}}
      CxlRejResponseTo: required
      Text: optional

  OrderStatusRequest:
    from: client
    note: Finds only orders that are still on the book.
    fields:
      OrderID: {required: true, note: 0 asks for every order.}
      Side: {required: true, default: 1, note: Ignored.}

  OrderMassActionRequest:
    from: client
    note: Cancels every order. There is no acknowledgement besides the orders' own reports.
    fields:
      ClOrdID: required
      MassActionType: {required: true, const: 3}
      MassActionScope: {required: true, const: 7}
      TransactTime: {required: true, auto: now}

  ExecutionReport:
    from: venue
    note: Each fill also comes as a TradeCaptureReport. Count it once.
    fields:
      ClOrdID: required
      ExecID: required
      TrdMatchID: {note: The depository's reference for a fixed-income trade.}
      ExecRefID: {note: The depository's reference for the match.}
      ExecInst: optional
      OrderID: {required: true, note: May differ on a fill from the id first given.}
      ExecType:
        required: true
        values: {0: New, 4: Canceled, 5: Replaced, 8: Rejected, F: Trade, I: OrderStatus}
      NoPartyIDs:
        required: true
        count: [2, 3]
        fields: {PartyID: required, PartyRole: required}
      <ReportedInstrument>: {}
      Account: optional
      CumQty: required
      LastPx: optional
      LastQty: optional
      OrderQty: optional
      OrdStatus: required
      OrdType: optional
      Price: optional
      Side: required
      TimeInForce: optional
      TransactTime: required
      TradeDate: optional
      ExpireDate: optional
      SettlDate: optional
      OrdRejReason: optional
      LeavesQty: required
      Yield: optional
      GrossTradeAmt: optional
      DisplayQty: optional
      EffectiveTime: optional
      ApplID: {note: The depository's reference for this leg.}
      Text: optional

  # Trades and positions

  TradeCaptureReport:
    from: both
    note: >-
      From you, reports a trade agreed off the book. With ExecID it accepts the other firm's
      report or edits your own, and with TradeReportType 3 too it deletes one.
    client:
      fields:
        ExecID: optional
        ExecType: {values: {F: Trade}}
        TradeReportType: {values: {3: Delete}}
        <RequestedInstrument>: {}
        <TradeTerms>:
          patch:
            NoSides:
              rules:
                three-parties: {includes: {NoPartyIDs: {PartyRole: [1, 12, 17]}}}
      rules:
        delete-needs-id: {when: {TradeReportType: 3}, require: ExecID}
    venue:
      fields:
        ExecID: optional
        ExecType: {values: {0: New, 4: Canceled, 5: Replaced, F: Trade}}
        TradeReportType: optional
        <ReportedInstrument>: {}
        <TradeTerms>: {}

  TradeCaptureReportAck:
    from: venue
    fields:
      TradeReportID: optional
      TradeReportType: {values: {2: Accept}}
      TrdRptStatus: {values: {0: Accepted, 1: Rejected}}
      <ReportedInstrument>: {}
      Text: optional

  TradeCaptureReportRequest:
    from: client
    fields:
      TradeRequestID: required
      TradeRequestType: {required: true, const: 0}
      NoDates:
        count: 1
        note: Today if left out.
        fields: {TradeDate: optional}

  RequestForPositions:
    from: client
    note: Covers derivatives only.
    fields:
      PosReqID: required
      PosReqType: {required: true, const: 0}
      ClearingBusinessDate: {required: true, auto: today}
      TransactTime: {required: true, auto: now}

  PositionReport:
    from: venue
    fields:
      PosMaintRptID: required
      PosReqType: required
      ClearingBusinessDate: required
      <FirmAndTrader>: {}
      <ReportedInstrument>: {}
      Account: required
      NoPositions:
        required: true
        note: "Four entries are promised, but SOD is the only type that the venue names."
        fields:
          PosType: {required: true, open: true, values: {SOD: StartOfDay}}
          LongQty: optional
          ShortQty: optional
          PosQtyStatus: {required: true, values: {1: Accepted}}
          QuantityDate: required

  PositionMaintenanceRequest:
    from: client
    note: "Exercises or abandons a long option position, during the option exercise phase."
    fields:
      PosTransType: {required: true, values: {1: Exercise, 2: Abandon}}
      Text: {required: true, note: A reference of your own.}
      <FirmAndTrader>: {}
      <RequestedInstrument>:
        patch:
          SecurityType: {values: {OPT: Option}}
          NoUnderlyings:
            rules:
              spread-leg-is-complete: remove
              calendar-spread-keeps-security: remove
              product-spread-keeps-maturity: remove
        rules:  # an option is never a strategy
          delta-neutral-needs-strike: remove
          spread-needs-kind: remove
          spread-needs-leg: remove
      Account: required
      PosReqID: required
      NoPositions:
        required: true
        count: 1
        fields: {LongQty: {required: true, positive: true}}

  AllocationInstruction:
    from: client
    note: Moves a trade from the firm's own account to a client's. It cannot be moved again.
    fields:
      Text: {required: true, note: A reference of your own.}
      <FirmAndTrader>: {}
      <RequestedInstrument>: {}
      Account: required
      BookingRefID: required
      NoAllocs:
        required: true
        count: 1
        fields:
          IndividualAllocID: {required: true, note: The ExecID on the trade's TradeCaptureReport.}
          AllocAccount: required
          AllocQty: required
          AllocPrice: {required: true, note: "A yield, if the instrument trades on yield."}

  # Quote negotiation

  QuoteRequest:
    from: both
    note: Has no side. The venue passes it on to the firms asked, and again when its status changes.
    fields:
      <QuoteRequestTerms>: {}
    venue:
      patch:
        NoRelatedSym: &either-spelling {patch: {SecurityType: {add_values: {COPR: BondMisspelt}}}}

  QuoteStatusReport:
    from: venue
    note: The state of a QuoteRequest of your own.
    fields:
      <QuoteRequestTerms>:
        patch: {QuoteReqID: required, QuoteStatus: required, NoRelatedSym: *either-spelling}

  Quote:
    from: both
    note: The venue sends each change of a quote to both its maker and the firm that asked.
    fields:
      QuoteReqID: required
      QuoteID: {note: Given by the venue.}
      Side: required
      Yield: required
      Price: {required: true, note: The spot price.}
      OrderQty: {required: true, whole: true}
      Account: required
      NoRelatedSym:
        required: true
        count: 1
        fields: {SecurityID: required, SecurityType: required}
      <FirmAndTrader>: {}
      ExposureDuration: optional
      QuoteStatus: optional
      TransactTime: optional
    venue:
      patch:
        NoRelatedSym: *either-spelling
        TransactTime: {type: [UTCTimestamp, UTCTimeOnly]}

  QuoteResponse:
    from: client
    note: Accepts a quote.
    fields:
      QuoteReqID: required
      QuoteID: required
      <QuotedSecurity>: {}

  QuoteCancel:
    from: client
    note: "With QuoteID, withdraws your quote. Without, withdraws your QuoteRequest."
    fields:
      QuoteReqID: required
      QuoteID: optional
      QuoteCancelType: {required: true, const: 5}
      <QuotedSecurity>: {}

  # Market data

  MarketDataRequest:
    from: client
    tolerate: [group_order]  # the venue lists an instrument's fields in two orders
    fields:
      MDReqID: required
      SubscriptionRequestType: required
      MarketDepth: {required: true, default: 0, note: Ignored.}
      NoMDEntryTypes:
        required: true
        count: 1
        default: [{MDEntryType: 0}]
        fields:
          MDEntryType:
            required: true
            values: {0: Bid, 1: Offer, 2: Trade, 3: IndexValue, 5: ClosingPrice}
            note: >-
              0, 1 and 2 each bring both sides, trades and statistics. 3 brings every index and 5
              every closing price, whichever instruments you list. 5 is a single download.
      NoRelatedSym:
        required: true
        count: {minimum: 1, maximum: 40}
        fields:
          <RequestedInstrument>: {}

  MarketDataSnapshotFullRefresh:
    from: venue
    note: One instrument on one board, with no MDReqID. Statistics come in a message of their own.
    fields:
      MDBookType: {values: {2: PriceDepth}}
      MDSubBookType: {values: {0: Normal, 1: OddLot, 2: AllOrNothing, 3: ReportOnly}}
      MarketDepth: optional
      TradeDate: optional
      NetChgPrevDay: optional
      <ReportedInstrument>:
        patch:
          MaturityDate:
            required: false
            repeats: true
            note: "May come twice: for the settlement cycle, then for the instrument."
      NoMDEntries:
        fields:
          MDEntryType:
            required: true
            values:
              0: Bid
              1: Offer
              2: Trade
              3: IndexValue
              4: OpeningPrice
              5: ClosingPrice
              6: SettlementPrice
              7: High
              8: Low
              9: VWAP
              B: TradeVolume
              C: OpenInterestOrMarketCap
              D: CompositeUnderlyingPrice
              J: EmptyBook
              X: CashRate
              e: PreviousClosingPrice
          MDEntryPx: optional
          MDEntrySize: optional
          MDEntryTime: {type: [UTCTimestamp, UTCTimeOnly]}
          MDEntryID: optional
          OrdType: {values: {2: Limit, 3: Stop, a: Iceberg, b: AllOrNothing}}
          MDEntryBuyer: optional
          MDEntrySeller: optional
          Price: {note: An index's level.}
          PrevClosePx: {note: An index's opening level.}
          MDOriginType: {values: {0: OnBook, 1: OffBook}}

  News:
    from: venue
    fields:
      OrigTime: optional
      Headline: required
      MarketSegmentID: optional
      MarketID: optional
      NoLinesOfText:
        required: true
        fields: {Text: required}

  # Reference data

  TradingSessionListRequest:
    from: client
    fields:
      TradSesReqID: required
      SubscriptionRequestType: {required: true, default: 0, note: Ignored.}

  TradingSessionList:
    from: venue
    note: "The day's phases, such as auctions, open trading and option exercise."
    fields:
      TradSesReqID: required
      NoTradingSessions:
        required: true
        fields:
          TradingSessionID: required
          TradSesStatus: {required: true, values: {2: Open}}
          TradSesStartTime: required
          TradSesEndTime: required
          TradingSessionDesc: required

  SecurityDefinitionRequest:
    from: client
    fields:
      SecurityReqID: required
      SecurityRequestType: {required: true, values: {8: AllSecurities, 2: IndexCodes}}

  SecurityDefinition:
    from: venue
    note: Also comes unasked when an instrument is listed. The ISIN's count is printed after it.
    tolerate: [late_counts]
    fields:
      SecurityReqID: required
      SecurityResponseID: optional
      SecurityResponseType: {values: {1: Accepted}}
      <ReportedInstrument>: {patch: {Symbol: optional}}
      IssueDate: optional
      Factor: {note: "For bonds, the face value of one unit of a new order's OrderQty."}
      ExerciseStyle: {values: {0: European}}
      MarketSegmentSubType: optional
      NoMarketSegments:
        count: 1
        openers: MarketSegmentID
        fields:
          MarketID: optional
          MarketSegmentID: {note: The board.}
      ContractMultiplier: {note: "For bonds, the par value."}
      MinPriceIncrement: optional
      SettlMethod: optional
      SecurityDesc: optional
      Currency: {note: Of settlement.}
      CouponRate: optional
      SecurityGroup: {note: Which sequence of phases the instrument follows.}
      NoSecurityAltID:
        count: 1
        fields:
          SecurityAltID: optional
          SecurityAltIDSource: {values: {4: ISIN}}

  PartyDetailsListRequest:
    from: client
    fields:
      PartyDetailsListRequestID: required
      NoPartyListResponseTypes:
        required: true
        count: 1
        default: [{PartyListResponseType: 1}]
        fields: {PartyListResponseType: required}

  PartyDetailsListReport:
    from: venue
    note: "Every firm, and your own traders and client accounts, at most 50 clients a message."
    fields:
      PartyDetailsListReportID: required
      LastFragment: required
      NoPartyIDs:
        required: true
        openers: PartyID
        fields:
          PartyRole: {required: true, values: {1: ExecutingFirm, 3: ClientID, 12: ExecutingTrader}}
          PartyID: required
          PartyIDSource: {required: true, values: {D: Proprietary}}
          NoPartyDetailAltID:
            note: "In order: the name, the depository account, the BPID and the SCA number."
            fields: {PartyDetailAltID: optional}
          NoRelatedPartyDetailID:
            fields:
              RelatedPartyDetailID: optional
              RelatedPartyDetailRole: {values: {1: ExecutingFirm, 12: ExecutingTrader}}

# Few replies carry the request's id, and only the party list has an end marker.
flows:
  order:
    request: NewOrderSingle
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, then: done}

  cancel:
    note: Replies have no OrigClOrdID, so their ClOrdID may be the request's or the order's.
    request: OrderCancelRequest
    match: [{ClOrdID: ClOrdID}, {ClOrdID: OrigClOrdID}]
    replies:
      - {message: ExecutionReport, when: {ExecType: 4}, then: done}
      - {message: OrderCancelReject, when: {CxlRejResponseTo: 1, ClOrdID: NONE}, match: {}, then: fail}
      - {message: OrderCancelReject, when: {CxlRejResponseTo: 1}, then: fail}

  amend:
    request: OrderCancelReplaceRequest
    match: [{ClOrdID: ClOrdID}, {OrderID: OrigClOrdID}, {ClOrdID: OrigClOrdID}]
    replies:
      - {message: ExecutionReport, when: {ExecType: 5}, then: done}
      - {message: ExecutionReport, when: {ExecType: 8}, match: {ClOrdID: ClOrdID}, then: fail}
      - message: OrderCancelReject
        when: {CxlRejResponseTo: 2, ClOrdID: NONE, OrderID: 0}
        match: {}
        then: fail
      - {message: OrderCancelReject, when: {CxlRejResponseTo: 2}, then: fail}

  open-orders:
    request: OrderStatusRequest
    when: {OrderID: 0}
    replies:
      - {message: ExecutionReport, when: {ExecType: [I, 0, 5]}}
    quiet: 2
    may_be_empty: true

  order-status:
    request: OrderStatusRequest
    match: {OrderID: OrderID}
    replies:
      - {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - {message: ExecutionReport, then: done}

  cancel-all:
    request: OrderMassActionRequest
    replies:
      - {message: ExecutionReport, when: {ExecType: 4}}
    quiet: 2
    may_be_empty: true

  delete-trade:
    request: TradeCaptureReport
    when: {TradeReportType: 3}
    match: {SecurityID: SecurityID}
    replies:
      - &trade-refused {message: TradeCaptureReportAck, when: {TrdRptStatus: 1}, match: {}, then: fail}
      - &trade-taken {message: TradeCaptureReportAck, match: {}, then: note}
      - {message: TradeCaptureReport, when: {ExecType: 4}, then: done}

  report-trade:
    note: Also accepts or edits a report. A trade that matches at once brings no acknowledgement.
    request: TradeCaptureReport
    match: {SecurityID: SecurityID, LastQty: LastQty}
    replies:
      - *trade-refused
      - *trade-taken
      - {message: TradeCaptureReport, when: {ExecType: {not: 4}}}
    quiet: 1

  trades:
    request: TradeCaptureReportRequest
    id: TradeRequestID
    replies:
      - {message: TradeCaptureReport, when: {ExecType: {not: [0, 4, 5]}}}
    quiet: 2
    may_be_empty: true

  positions:
    request: RequestForPositions
    id: PosReqID
    replies:
      - {message: PositionReport}
    quiet: 2
    may_be_empty: true

  exercise:
    note: "Also abandons. Trades close the option and, on exercise, open its future."
    request: PositionMaintenanceRequest
    id: PosReqID
    match: {Account: Account}
    replies:
      - {message: TradeCaptureReport, when: {ExecType: {not: [0, 4, 5]}}}
    quiet: 2

  allocate:
    note: One trade reverses the firm's leg and another books the client's.
    request: AllocationInstruction
    id: BookingRefID
    match:
      - {SecurityID: SecurityID, Account: Account}
      - {SecurityID: SecurityID, Account: AllocAccount}
    replies:
      - {message: TradeCaptureReport, when: {ExecType: {not: [0, 4, 5]}}}
    quiet: 2

  open-rfq:
    note: The reply's QuoteReqID identifies the quotes that follow.
    request: QuoteRequest
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: QuoteStatusReport, when: {QuoteStatus: [7, 17]}, then: fail}
      - {message: QuoteStatusReport, then: done}

  quotes:
    kind: subscription
    note: The venue may keep the QuoteReqID that we send, or give its own.
    request: QuoteRequest
    id: QuoteReqID
    match: [{QuoteReqID: QuoteReqID}, {ClOrdID: ClOrdID}]
    replies:
      - {message: QuoteStatusReport, when: {QuoteStatus: [7, 17, 22]}, then: done}
      - {message: QuoteStatusReport, assigns: QuoteReqID}
      - {message: Quote, match: {QuoteReqID: QuoteReqID}}
    unsubscribe: {message: QuoteCancel, copy: [QuoteReqID, NoRelatedSym]}
    renew: false

  quote:
    request: Quote
    match: {QuoteReqID: QuoteReqID, Side: Side, Account: Account}
    replies:
      - {message: Quote, when: {QuoteStatus: {not: [7, 17]}}, then: done}

  accept-quote:
    note: The trade itself follows as a TradeCaptureReport.
    request: QuoteResponse
    match: {QuoteReqID: QuoteReqID, QuoteID: QuoteID}
    replies:
      - {message: Quote, when: {QuoteStatus: 22}, then: done}
      - {message: Quote, when: {QuoteStatus: [7, 17]}, then: fail}
      - message: QuoteStatusReport
        when: {QuoteStatus: [7, 17]}
        match: {QuoteReqID: QuoteReqID}
        then: fail
      - {message: QuoteStatusReport, match: {QuoteReqID: QuoteReqID}, then: note}

  cancel-quote:
    request: QuoteCancel
    when: {present: QuoteID}
    match: {QuoteID: QuoteID}
    replies:
      - {message: Quote, when: {QuoteStatus: [7, 17]}, then: done}
      - {message: Quote, when: {QuoteStatus: 22}, then: fail}

  cancel-rfq:
    request: QuoteCancel
    match: {QuoteReqID: QuoteReqID}
    replies:
      - {message: QuoteStatusReport, when: {QuoteStatus: [7, 17]}, then: done}
      - {message: QuoteStatusReport, when: {QuoteStatus: 22}, then: fail}

  closing-prices:
    request: MarketDataRequest
    when: {NoMDEntryTypes: {some: {MDEntryType: 5}}}
    id: MDReqID
    set: {SubscriptionRequestType: 0}
    replies:
      - {message: MarketDataSnapshotFullRefresh, when: {NoMDEntries: {some: {MDEntryType: 5}}}}
    quiet: 2

  index-snapshot:
    request: MarketDataRequest
    when: &for-indices {NoMDEntryTypes: {some: {MDEntryType: 3}}}
    id: MDReqID
    set: {SubscriptionRequestType: 0}
    replies: &index-values
      - {message: MarketDataSnapshotFullRefresh, when: {NoMDEntries: {some: {MDEntryType: 3}}}}
    quiet: 1

  book-snapshot:
    request: MarketDataRequest
    id: MDReqID
    set: {SubscriptionRequestType: 0}
    match: &same-instrument
      SecurityID: SecurityID
      MaturityDate: MaturityDate
      StrikePrice: StrikePrice
      PutOrCall: PutOrCall
    replies: &books
      - message: MarketDataSnapshotFullRefresh
        when:   # an equity or a bond bears the date of the present settlement cycle
          any: [{absent: MaturityDate}, {SecurityType: [CS, CORP, COPR]}]
        match: {SecurityID: SecurityID}
      - {message: MarketDataSnapshotFullRefresh}
    quiet: 1

  indices:
    kind: subscription
    request: MarketDataRequest
    when: *for-indices
    id: MDReqID
    set: {SubscriptionRequestType: 1}
    replies: *index-values
    unsubscribe: {set: {SubscriptionRequestType: 2}}

  books:
    kind: subscription
    request: MarketDataRequest
    when: {NoMDEntryTypes: {every: {MDEntryType: [0, 1, 2]}}}
    id: MDReqID
    set: {SubscriptionRequestType: 1}
    match: *same-instrument
    replies: *books
    unsubscribe: {set: {SubscriptionRequestType: 2}}

  phases:
    request: TradingSessionListRequest
    id: TradSesReqID
    match: {TradSesReqID: TradSesReqID}
    replies:
      - {message: TradingSessionList, then: done}

  securities:
    request: SecurityDefinitionRequest
    note: A definition's SecurityReqID may be the record's own, and not the request's.
    id: SecurityReqID
    set: {SecurityRequestType: 8}
    replies:
      - {message: SecurityDefinition}
    quiet: 2

  parties:
    request: PartyDetailsListRequest
    id: PartyDetailsListRequestID
    replies:
      - {message: PartyDetailsListReport, when: {LastFragment: Y}, then: done}
      - {message: PartyDetailsListReport}

trading:
  instrument:
    fields: [SecurityID, MaturityDate, StrikePrice, PutOrCall, SecuritySubType,
             UnderlyingSecurityID, UnderlyingMaturityDate]
    undated: [CS, CORP, COPR]
    respelt: {COPR: CORP}
  orders:
    defaults:
      - copy: {Text: ClOrdID}
  amend:
    original: OrderID
    needs_quantity: {SecurityType: CORP}
  status:
    open_orders: {OrderID: 0}
  trades: {capture: true}
  allocating:
    per: trade
    needs_price: {SecurityType: CORP}
  market:
    flow: phases
    closed_phases: admin|overnight|exercise|close\b
  trade_reports:
    reference: ExecID
    new: &unmatched {MatchStatus: 1}
    edit: *unmatched
    accept: *unmatched
    delete: &deleted {MatchStatus: 1, TradeReportType: 3}
    decline: *deleted
  book:
    when:   # the normal board, and not its statistics
      all:
        - any: [{absent: MDSubBookType}, {MDSubBookType: 0}]
        - any: [{NoMDEntries: 0}, {NoMDEntries: {some: {MDEntryType: [0, 1, 2, J]}}}]
  quotes:
    replace: id
    withdrawn: {QuoteStatus: [7, 17]}
    traded: {QuoteStatus: 22}
    hit:
      message: QuoteResponse
      copy: {QuoteReqID: QuoteReqID, QuoteID: QuoteID}
