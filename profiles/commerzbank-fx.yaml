schema: 1
name: commerzbank-fx
title: Commerzbank Commander FX (FIX 4.4)
note: >-
  Spot, forwards and swaps, by streamed price, resting order or request for quote. Side is always
  that of the base currency, and forward points are in pips. Follows the published document; not
  certified by the bank.
extends: _commerzbank.yaml
sim: {venue: commerzbank-fx}
keep: [BusinessMessageReject]

fields:
  # Dates and instruments
  MaturityDate:
    type: String
    values: &tenors
      [TODAY, TOM, SP, SN, 1W, 2W, 3W, 1M, 2M, 3M, 4M, 5M, 6M, 7M, 8M, 9M, 10M, 11M, 1Y, 15M, 18M, 21M, 2Y]
    note: A tenor, never a date
  MDEntryDate:
    # The bank may still send ON and TN, which TODAY and TOM replaced.
    also: &venue-tenors
      [TODAY, TOM, ON, TN, SP, SN, 1W, 2W, 3W, 1M, 2M, 3M, 4M, 5M, 6M, 7M, 8M, 9M, 10M, 11M, 1Y, 15M, 18M, 21M, 2Y]
  LegSettlDate: {names: LegSettleDate}
  TradingSessionID: {type: UTCDateOnly, note: Today's date in UTC}
  CFICode: &cfi
    values: {RCSXXX: Spot, FFCPNO: Forward, FFCPNW: Swap, FFCNNO: NonDeliverableForward}
  LegCFICode: *cfi
  SecurityID: {pattern: &isin "[A-Za-z0-9]{12}", note: "The ISIN, of a swap's near leg"}
  SecurityID2: {tag: 20061, type: String, pattern: *isin, note: The far leg's ISIN}
  LegSecurityID: {pattern: *isin}
  SecurityIDSource: {values: {4: ISIN}}
  LegSecurityIDSource: {values: {4: ISIN}}
  LegSymbol: {pattern: &pair "[A-Z]{3}/[A-Z]{3}"}
  LegSide: {values: &sides {1: Buy, 2: Sell}}
  InstrumentPricePrecision: {tag: 5514, type: int, note: Decimal places in prices}

  # Prices
  NoMDEntryTypes: {names: NoMDEntryType}
  MDEntryType: {values: {0: Bid, 1: Offer}}
  QuoteCondition: {type: String, values: {A: Tradable, B: Indicative}}
  BidForwardPoints: {note: In pips}
  OfferForwardPoints: {note: In pips}
  BidForwardPoints2: {note: "Far leg, in pips"}
  OfferForwardPoints2: {note: "Far leg, in pips"}
  SpotRate: {tag: 5235, type: Price}
  BidPx2: {tag: 6050, type: Price, note: "Far leg, all in"}
  OfferPx2: {tag: 6051, type: Price, note: "Far leg, all in"}
  BidSize2: {tag: 6052, type: Qty, note: Far leg}
  OfferSize2: {tag: 6053, type: Qty, note: Far leg}
  MidPx2: {tag: 20001, type: Price, note: "Far leg, all in"}
  NoMDBandQty: {tag: 20002, type: NumInGroup}
  MDBandQty: {tag: 20003, type: Qty}
  MDEntryPx2: {tag: 20005, type: Price, note: Far leg}
  MDEntrySize2: {tag: 20006, type: Qty, note: Far size when a swap's legs differ}
  MarketDataReferenceID: {tag: 20007, type: String}

  # Quotes
  QuoteRespType:
    names: QuoteResponseType
    values: {1: HitLift, 4: Cover, 5: DoneAway, 6: Pass, 9: Tied, 10: TiedCover, 20: BestTradedAway, 21: PlatformPass}
  ExposureDuration: {tag: 1629, type: int, note: The quote's life in milliseconds}
  NumOfCompetitors: {tag: 1913, type: int, note: How many dealers were asked}
  CoverPrice: {tag: 1917, type: Price, note: The second-best price quoted}

  # Orders
  ExecType:
    values:
      0: New
      4: Canceled
      5: Replaced
      6: PendingCancel
      8: Rejected
      9: Suspended
      A: PendingNew
      C: Expired
      D: Restated
      E: PendingReplace
      F: Trade
      I: OrderStatus
  EffectiveTime: {note: The order is suspended until then}
  MinQty: {note: The smallest partial fill but the last. Set it to OrderQty for a single fill}
  ExDestination: {note: The liquidity pool for a strategy}
  TargetStrategy:
    type: String
    values: any
    note: The bank's id for an execution strategy. Repeat it in every later request about the order
  NoStrategyParameters: {tag: 957, type: NumInGroup}
  StrategyParameterName: {tag: 958, type: String}
  StrategyParameterValue: {tag: 960, type: String}
  AggressorIndicator: {tag: 1057, type: Boolean}
  AvgPx2: {tag: 6159, type: Price, note: Far leg}
  LastPx2: {tag: 6160, type: Price, note: "Far leg, all in"}
  ClientSlippage: {tag: 20022, type: PriceOffset, minimum: 0, note: How much worse than Price you will accept}
  NoClOrdLinkID: {tag: 20026, type: NumInGroup}
  ClOrdLinkType: {tag: 20027, type: int, values: {1: IfDoneParent, 2: OneCancelsOther, 3: Loop}}
  OrdStatusSuspendedReason: {tag: 20028, type: int, values: &waits {1: EffectiveTime, 2: LinkedOrder}}
  OrdStatusActivationReason: {tag: 20029, type: int, values: *waits, note: What the order had been waiting for}
  OrderIsFirstActiveLoopOrder: {tag: 20030, type: Boolean, note: Y on one order of a loop}

  # Allocations
  AllocSide: {tag: 6354, type: char, values: *sides, note: The request's side by default}
  AllocQty2: {tag: 6381, type: Qty, note: Far leg}
  AllocUTI: {tag: 20020, type: String}

  # MiFID II
  PartyRoleQualifier: {tag: 2376, type: int, values: {22: Algorithm, 24: NaturalPerson}}
  NoTrdRegPublications: {tag: 2668, type: NumInGroup}
  TrdRegPublicationType: {tag: 2669, type: int, values: {2: Exempt}}
  TrdRegPublicationReason: {tag: 2670, type: int, values: {12: ESCBPolicy}}
  LegTradingVenueTransactionId: {tag: 20058, type: String}
  AllocTradingVenueTransactionId: {tag: 20059, type: String}
  TradingVenueTransactionId: {tag: 20060, type: String, note: For orders that fill in one report}
  TradingVenueTransactionId2: {tag: 20062, type: String, note: Far leg}

blocks:
  Isins:
    fields: {SecurityID: optional, SecurityIDSource: optional, SecurityID2: optional}
  Links:
    fields:
      NoClOrdLinkID:
        fields:
          ClOrdLinkID: {note: The other order's ClOrdID}
          ClOrdLinkType: optional
  StrategyParameters:
    fields:
      NoStrategyParameters:
        fields: {StrategyParameterName: optional, StrategyParameterValue: optional}
  LinksAndStrategy:
    fields:
      OrderIsFirstActiveLoopOrder: optional
      <Links>:
        patch:
          NoClOrdLinkID:
            rules:
              strategy-links-if-done: {when: {present: TargetStrategy}, restrict: {ClOrdLinkType: [1]}}
      TargetStrategy: optional
      <StrategyParameters>: {}
    rules:
      loop-is-a-lone-spot-limit:
        when: {NoClOrdLinkID: {some: {ClOrdLinkType: 3}}}
        restrict:
          OrdType: [2]
          SettlDate: &spot-date {type: LocalMktDate, also: [SP]}
          CFICode: [RCSXXX]
          NoClOrdLinkID: [1]
  Allocations:
    fields:
      NoAllocs:
        fields:
          AllocAccount: optional
          IndividualAllocID: optional
          AllocQty: optional
          AllocQty2: optional
          AllocSide: optional
          AllocUTI: optional
          AllocTradingVenueTransactionId: optional
  Publications:
    fields:
      NoTrdRegPublications:
        fields: {TrdRegPublicationType: optional, TrdRegPublicationReason: optional}
  DecisionMakers:
    fields:
      NoPartyIDs:
        count: 2
        fields:
          PartyID: {note: A short code}
          PartyIDSource: {values: {P: ShortCode}}
          PartyRole: {values: {12: ExecutingTrader, 122: InvestmentDecisionMaker}}
          PartyRoleQualifier: optional
        rules:
          investor-is-a-person: {when: {PartyRole: 122}, restrict: {PartyRoleQualifier: [24]}}
    rules:
      one-party-a-role: {unique: {NoPartyIDs: [PartyRole]}}

messages:
  Logon:
    client:
      rules:
        market-data-resets:
          sessions: market-data
          require: ResetSeqNumFlag
          restrict: {ResetSeqNumFlag: [Y]}

  # Status and reference data

  TradingSessionStatusRequest:
    from: client
    sessions: [market-data, orders]
    fields:
      TradSesReqID: required
      TradingSessionID: {required: true, auto: today}
      SubscriptionRequestType: {required: true, const: 0}

  TradingSessionStatus:
    from: venue
    sessions: [market-data, orders]
    fields:
      TradSesReqID: required
      TradingSessionID: {required: true, auto: today}
      TradSesStatus: {required: true, values: {2: Open, 3: Closed, 6: RequestRejected}}
      TradSesStatusRejReason: {open: true}
      <VenueText>: {}

  SecurityListRequest:
    from: client
    fields:
      SecurityReqID: required
      SecurityListRequestType: {required: true, const: 4}
      MaturityDate: {note: Every tenor by default}

  SecurityList:
    from: venue
    fields:
      SecurityReqID: required
      SecurityResponseID: required
      SecurityRequestResult: {required: true, values: {0: Valid, 1: InvalidOrUnsupported}}
      <VenueText>: {}
      NoRelatedSym:
        fields:
          Symbol: required
          MaturityDate: {required: true, values: *venue-tenors, aliases: [1]}
    rules:
      answer-lists-pairs: {unless: {SecurityRequestResult: 1}, require: NoRelatedSym}

  SecurityDefinitionRequest:
    from: client
    fields:
      SecurityReqID: required
      SecurityRequestType: {required: true, const: 0}
      Symbol: required
      MaturityDate: {implied: SP}

  SecurityDefinition:
    from: venue
    fields:
      SecurityReqID: required
      SecurityResponseID: required
      SecurityResponseType: {required: true, values: {1: Accepted, 5: Rejected}}
      # A refusal repeats what was asked for, however wrong.
      Symbol: &echoed-symbol {required: true, unset: [pattern]}
      MaturityDate: {required: true, values: any}
      <VenueText>: {}
      InstrumentPricePrecision: optional
    rules:
      accepted-is-well-formed:
        when: {SecurityResponseType: 1}
        restrict: {Symbol: {pattern: *pair}, MaturityDate: *venue-tenors}

  # Market data

  MarketDataRequest:
    from: client
    sessions: market-data
    fields:
      MDReqID: required
      SubscriptionRequestType: {required: true, values: {1: Subscribe, 2: Unsubscribe}}
      MarketDepth: {minimum: 0, note: "0 is the full book. Other depths must be agreed with the bank"}
      MDUpdateType: {required: true, const: 0}
      NoMDEntryTypes:
        required: true
        count: {minimum: 1}
        default: [{MDEntryType: 0}, {MDEntryType: 1}]
        fields: {MDEntryType: required}
      OrderQty: {note: The size to price. All liquidity by default}
      OrderQty2: {note: Far leg of an uneven swap}
      Currency: {note: The base currency by default}
      NoRelatedSym:
        required: true
        count: [1, 2]
        note: Two entries are the near and far legs of one swap
        fields:
          Symbol: required
          SettlDate: &value-date {also: *tenors, implied: SP}
        rules:
          currency-in-pair: &currency-in-pair {compare: {Currency: {within: Symbol}}}
      NoMDBandQty:
        note: Sizes to price. Must be agreed with the bank, except for swaps
        fields: {MDBandQty: optional}
      <Reporting>: {}
    rules:
      swap-has-one-pair: {same: {NoRelatedSym: [Symbol]}}
      swap-has-one-band: {when: {NoRelatedSym: 2}, restrict: {NoMDBandQty: {maximum: 1}}}
      top-of-book-needs-size:
        when: {SubscriptionRequestType: 1, MarketDepth: 1, absent: NoMDBandQty}
        require: OrderQty

  MarketDataRequestReject:
    from: venue
    sessions: market-data
    note: Also ends a running subscription. Subscribe again once the trading session is open
    fields:
      MDReqID: required
      MDReqRejReason: {open: true}
      <VenueText>: {}

  MarketDataSnapshotFullRefresh:
    from: venue
    sessions: market-data
    note: Replaces every earlier price of its subscription
    fields:
      MDReqID: required
      Symbol: required
      SettlDate: {also: *venue-tenors}
      SettlDate2: {also: *venue-tenors}
      BidForwardPoints: optional
      OfferForwardPoints: optional
      BidForwardPoints2: optional
      OfferForwardPoints2: optional
      MidPx: optional
      MidPx2: optional
      NoMDEntries:
        required: true
        fields:
          MDEntryType: required
          MDEntryPx: {required: true, note: "An entry with no size may hold forward points here"}
          Currency: required
          MDEntrySize: optional
          MDEntryDate: required
          QuoteCondition: {required: true, note: One message may mix both kinds}
          QuoteEntryID: {required: true, note: The QuoteID for an order at this price}
          SpotRate: optional
          MDEntryPx2: optional
          MDEntrySize2: optional
      MarketDataReferenceID: optional

  # Orders

  NewOrderSingle:
    from: client
    sessions: orders
    note: >-
      OrdType and TimeInForce choose the kind: previously quoted (D with 3 or 4, G with 4), best
      price (1 or 2 with 4) or resting (2 or 3 with 0, 1 or 6)
    fields:
      ClOrdID: required
      Account: optional
      SettlType: optional
      SettlDate: *value-date
      SettlDate2: {also: *tenors}
      BidForwardPoints: optional
      OfferForwardPoints: optional
      BidForwardPoints2: optional
      OfferForwardPoints2: optional
      SpotRate: optional
      Symbol: required
      <Isins>: {}
      Side: required
      TransactTime: &now {required: true, auto: now}
      OrderQty: &size {required: true, positive: true}
      OrderQty2: {note: Far leg of an uneven swap}
      OrdType: required
      Currency: required
      Price: {note: All in}
      Price2: {note: "Far leg, all in"}
      QuoteID: {note: The QuoteEntryID of the price}
      MDReqID: {note: The subscription whose best price to take}
      TimeInForce: required
      ClientSlippage: optional
      MinQty: optional
      StopPx: optional
      ExpireTime: optional
      EffectiveTime: optional
      FixingDate: optional
      FixingRef: optional
      CFICode: optional
      <TradeIdentifiers>: {}
      <Reporting>: {}
      TradingVenueTransactionId: optional
      TradingVenueTransactionId2: optional
      ExDestination: optional
      <LinksAndStrategy>: {}
      <Allocations>:
        patch:
          NoAllocs:
            # The bank does not say what a leg with no allocations means, so that is let through.
            rules: &legs-share-accounts
              near-account-is-on-far-leg:
                when: {present: AllocQty, NoAllocs: {some: {present: AllocQty2}}}
                check:
                  NoAllocs:
                    some: {present: AllocQty2, AllocAccount: &this-account {is: {field: outer.AllocAccount}}}
                tag: AllocAccount
                text: AllocAccount (79) is on a swap's near leg but not on its far leg
              far-account-is-on-near-leg:
                when: {present: AllocQty2, NoAllocs: {some: {present: AllocQty}}}
                check: {NoAllocs: {some: {present: AllocQty, AllocAccount: *this-account}}}
                tag: AllocAccount
                text: AllocAccount (79) is on a swap's far leg but not on its near leg
      <Publications>: {}
    rules:
      account-or-allocations: {exactly_one: [Account, NoAllocs]}
      allocation-ids-differ: &allocation-ids-differ {unique: {NoAllocs: [IndividualAllocID]}}
      currency-in-pair: *currency-in-pair
      ndf-needs-fixing-date:
        when: &ndf {any: [{CFICode: FFCNNO}, {present: FixingRef}]}
        require: FixingDate
      mtf-needs-venue: &mtf-needs-venue {when: {ExecutionVenueType: 3}, require: ExecutionVenue}

      quoted-is-immediate: {when: {OrdType: D}, restrict: {TimeInForce: [3, 4]}}
      market-and-swap-are-fill-or-kill: {when: {OrdType: [1, G]}, restrict: {TimeInForce: [4]}}
      limit-rests-or-is-fill-or-kill: {when: {OrdType: 2}, restrict: {TimeInForce: [0, 1, 4, 6]}}
      stop-rests: {when: {OrdType: 3}, restrict: {TimeInForce: [0, 1, 6]}}

      previously-quoted:
        when: {OrdType: [D, G]}
        require: [Price, QuoteID]
        forbid: [StopPx, ExpireTime, EffectiveTime, MDReqID, MinQty]
      best-price:
        when: {OrdType: [1, 2], TimeInForce: 4}
        require: [MDReqID, CFICode]
        forbid: [ExpireTime, EffectiveTime, QuoteID, ClientSlippage]
      resting:
        when: {OrdType: [2, 3], TimeInForce: [0, 1, 6]}
        require: CFICode
        forbid: [QuoteID, MDReqID, ClientSlippage, NoAllocs, SettlDate2, OrderQty2, Price2]
        restrict: {CFICode: &outrights [RCSXXX, FFCPNO, FFCNNO]}
      market: {when: {OrdType: 1}, forbid: [Price, StopPx, MinQty]}
      limit: {when: {OrdType: 2}, require: Price, forbid: StopPx}
      stop: {when: {OrdType: 3}, require: StopPx, forbid: Price}
      good-till-date-needs-expiry: &needs-expiry {when: {TimeInForce: 6}, require: ExpireTime}
      spot-only:
        when: {any: [{OrdType: D, TimeInForce: 3}, {OrdType: [1, 2], TimeInForce: 4}]}
        restrict: {SettlDate: *spot-date, CFICode: [RCSXXX]}
        forbid: [SettlDate2, OrderQty2, Price2]
      links-and-strategies-rest:
        when: {TimeInForce: [3, 4]}
        forbid: [NoClOrdLinkID, TargetStrategy, NoStrategyParameters]

      # A SettlDate that is a date may be spot, so only a tenor or CFICode shows a forward.
      quoted-forward-needs-spot-rate:
        when: &quoted-forward
          OrdType: [D, G]
          TimeInForce: 4
          any: [{SettlDate: {matches: "TODAY|TOM|SN|[0-9]+[WMY]"}}, {CFICode: [FFCPNO, FFCNNO]}]
        require: SpotRate
        text: SpotRate (5235) is required on a previously quoted forward
      quoted-forward-buy:
        when: {<<: *quoted-forward, Side: 1}
        require: OfferForwardPoints
        text: OfferForwardPoints (191) is required to buy a previously quoted forward
      quoted-forward-sell:
        when: {<<: *quoted-forward, Side: 2}
        require: BidForwardPoints
        text: BidForwardPoints (189) is required to sell a previously quoted forward
      swap:
        when: &quoted-swap {any: [{OrdType: G}, {OrdType: D, TimeInForce: 4, present: SettlDate2}]}
        require: [SettlDate2, Price2, SpotRate]
        together: [SecurityID, SecurityID2]
        restrict: {CFICode: &deliverable [RCSXXX, FFCPNO, FFCPNW]}
      swap-buy: {when: {<<: *quoted-swap, Side: 1}, require: BidForwardPoints2}
      swap-sell: {when: {<<: *quoted-swap, Side: 2}, require: OfferForwardPoints2}

  OrderCancelRequest:
    from: client
    sessions: orders
    note: For resting orders. Cancel each of a set of linked orders
    fields:
      OrigClOrdID: required
      OrderID: optional
      ClOrdID: required
      Symbol: required
      Side: required
      TransactTime: *now
      TargetStrategy: optional

  OrderCancelReplaceRequest:
    from: client
    sessions: orders
    note: >-
      For resting orders. It may change OrderQty, Price, StopPx, TimeInForce, ExpireTime and
      EffectiveTime. It may repeat the order's links, but not make new ones
    fields:
      ClOrdID: required
      OrigClOrdID: {required: true, note: The last ClOrdID that was not rejected}
      Account: required
      SettlType: optional
      SettlDate: *value-date
      Symbol: required
      Side: required
      TransactTime: *now
      OrderQty: *size
      OrdType: {required: true, values: [2, 3]}
      Currency: required
      Price: optional
      TimeInForce: {required: true, values: [0, 1, 6]}
      ExDestination: optional
      MinQty: optional
      StopPx: optional
      ExpireTime: optional
      EffectiveTime: optional
      CFICode: {required: true, values: *outrights}
      <TradeIdentifiers>: {}
      <Reporting>: {}
      <LinksAndStrategy>: {}
    rules:
      currency-in-pair: *currency-in-pair
      limit: {when: {OrdType: 2}, require: Price}
      stop: {when: {OrdType: 3}, require: StopPx}
      good-till-date-needs-expiry: *needs-expiry

  OrderCancelReject:
    from: venue
    sessions: orders
    note: ClOrdID and OrigClOrdID may come either way round
    fields:
      OrderID: {required: true, note: NONE for an unknown order}
      ClOrdID: required
      OrigClOrdID: optional
      OrdStatus: required
      CxlRejResponseTo: required
      CxlRejReason: {type: [int, String], open: true, note: A code or words}
      TransactTime: *now
      TargetStrategy: optional
      <VenueText>: {}
    rules:
      unknown-order-has-no-id: {when: {CxlRejReason: 1}, restrict: {OrderID: [NONE]}}

  OrderStatusRequest:
    from: client
    sessions: orders
    note: >-
      Resting orders go on trading while you are away, so ask about each after a reconnect. A
      finished order is known until the end of its last trading day
    fields:
      ClOrdID: required
      OrdStatusReqID: required
      Symbol: required
      TargetStrategy: optional
      Side: required

  ExecutionReport:
    from: venue
    sessions: [orders, quotes]
    note: >-
      Only ExecType F is a fill. OrdStatus 4 with no OrigClOrdID is the bank's own cancel.
      ExecType D rolls a resting order to a new SettlDate
    tolerate: [field_order]  # the bank's table has DeliverToCompID in the body
    fields:
      OrderID: required
      ClOrdID: required
      OrigClOrdID: optional
      ExecID: required
      ExecType: required
      OrdStatus: required
      Account: optional
      SettlType: optional
      SettlDate: optional
      SettlDate2: optional
      Symbol: *echoed-symbol
      <Isins>: {}
      Side: {note: Absent for a one-way multileg order}
      OrderQty: optional
      OrderQty2: optional
      OrdType: optional
      StopPx: optional
      Price: optional
      Price2: optional
      Currency: optional
      TimeInForce: optional
      ClientSlippage: optional
      ExDestination: optional
      MinQty: optional
      ExpireTime: optional
      EffectiveTime: optional
      LastQty: optional
      LastQty2: optional
      LastPx: optional
      LastPx2: optional
      LastSpotRate: optional
      LastForwardPoints: {note: "In pips. A resting forward may fill with 0, which the bank amends later"}
      LastForwardPoints2: optional
      LeavesQty: optional
      CumQty: optional
      AvgPx: optional
      AvgPx2: optional
      TransactTime: {auto: now}
      CFICode: optional
      FixingDate: optional
      FixingRef: optional
      OrdStatusSuspendedReason: optional
      OrdStatusActivationReason: optional
      <VenueText>: {}
      NoLegs:
        fields:
          LegSymbol: optional
          LegSecurityID: optional
          LegSecurityIDSource: optional
          LegCFICode: optional
          LegSide: optional
          LegCurrency: optional
          LegQty: optional
          LegRefID: optional
          LegPrice: optional
          LegSettlDate: optional
          LegLastPx: optional
          Account: optional
          BidForwardPoints: optional
          OfferForwardPoints: optional
          FixingDate: optional
          FixingRef: {aliases: [2000]}
          UTI: optional
          LegTradingVenueTransactionId: optional
      <Allocations>: {}
      ExecRestatementReason: {values: {1: GTRenewal}}
      <TradeIdentifiers>: {}
      <Reporting>: {}
      OrdStatusReqID: optional
      TradingVenueTransactionId: optional
      TradingVenueTransactionId2: optional
      OrdRejReason: {open: true}
      AggressorIndicator: optional
      LastCapacity: {values: {4: Principal}}
      <Links>: {}
      TargetStrategy: optional
      LastMkt: optional
      <StrategyParameters>: {}
      <DecisionMakers>: {}
      <Publications>: {}
    rules:
      known-order-is-described:
        unless: {OrdStatus: 8, OrdRejReason: 5}
        require:
          [OrderQty, OrdType, Currency, TimeInForce, LastQty, LastPx, LeavesQty, CumQty, AvgPx, TransactTime]
      accepted-is-well-formed:
        unless: {OrdStatus: 8}
        restrict: {Symbol: {pattern: *pair}}
        compare: {Currency: {within: Symbol}}
      good-till-date-needs-expiry: {<<: *needs-expiry, unless: {OrdStatus: 8}}
      restatement-needs-reason: {when: {ExecType: D}, require: ExecRestatementReason}

  # Quotes

  QuoteRequest:
    from: client
    sessions: quotes
    tolerate: [group_order]
    fields:
      QuoteReqID: required
      Account: optional
      NumOfCompetitors: optional
      NoRelatedSym:
        required: true
        count: 1
        fields:
          Symbol: required
          <Isins>: {}
          Side: {note: Leave it out for a two-way quote}
          OrderQty: required
          SettlDate: *value-date
          OrdType: {required: true, values: [D, G]}
          SettlDate2: {also: *tenors}
          OrderQty2: {note: Far leg of an uneven swap}
          Currency: required
          NoLegs:
            note: A block trade in one pair. Deal on its quote with NewOrderMultileg
            fields:
              LegSymbol: optional
              LegSecurityID: optional
              LegSecurityIDSource: optional
              LegCFICode: optional
              LegSide: optional
              LegCurrency: optional
              LegQty: optional
              LegRefID: optional
              LegSettlDate: *value-date
              Account: required
              FixingDate: optional
              FixingRef: optional
            rules:
              leg-is-in-the-pair: &leg-is-in-the-pair
                compare: {LegSymbol: {is: {field: Symbol}}, LegCurrency: {within: Symbol}}
              ndf-leg-needs-fixing-date: &ndf-leg
                when: {any: [{LegCFICode: FFCNNO}, {present: FixingRef}]}
                require: FixingDate
        rules:
          currency-in-pair: *currency-in-pair
          swap:
            when: {any: [{OrdType: G}, {present: SettlDate2}]}
            require: SettlDate2
            together: [SecurityID, SecurityID2]
            restrict: {CFICode: *deliverable}
          legs-share-a-currency: &legs-share-a-currency {same: {NoLegs: [LegCurrency]}}
          leg-ids-differ: &leg-ids-differ {unique: {NoLegs: [LegRefID]}}
          legs-are-all-one-way-or-two-way: &legs-agree-on-sides
            when: {NoLegs: {some: {present: LegSide}}}
            check: {NoLegs: {every: {present: LegSide}}}
            tag: LegSide
            text: LegSide (624) must be on every leg or on none
      FixingDate: optional
      FixingRef: optional
      <Reporting>: {}
      CFICode: optional
      <Allocations>:
        patch:
          NoAllocs:
            note: On a two-way request, give sides as if each leg were bought
            patch: {AllocUTI: remove, AllocTradingVenueTransactionId: remove}
            rules: *legs-share-accounts
    rules:
      account-or-allocations:
        unless: &multileg {NoRelatedSym: {some: {present: NoLegs}}}
        exactly_one: [Account, NoAllocs]
      legs-exclude-allocations: {when: *multileg, forbid: NoAllocs}
      allocation-ids-differ: *allocation-ids-differ
      ndf-needs-fixing-date: {when: *ndf, unless: *multileg, require: FixingDate}
      mtf-needs-venue: *mtf-needs-venue

  Quote:
    from: venue
    sessions: quotes
    note: Replaces the earlier quotes of its request. A buyer gets the offer, and a seller the bid
    fields:
      QuoteReqID: required
      QuoteID: required
      Symbol: required
      SettlDate: required
      SettlDate2: optional
      OrdType: {values: [D, G]}
      Side: {note: Absent on a two-way quote}
      Currency: required
      Account: optional
      ExposureDuration: optional
      BidPx: optional
      OfferPx: optional
      MidPx: optional
      BidSize: optional
      OfferSize: optional
      ValidUntilTime:
        required: true
        type: [UTCTimestamp, LocalMktTime]
        note: A time with no date stays text
      BidSpotRate: optional
      OfferSpotRate: optional
      BidForwardPoints: optional
      OfferForwardPoints: optional
      BidPx2: optional
      OfferPx2: optional
      BidSize2: optional
      OfferSize2: optional
      BidForwardPoints2: optional
      OfferForwardPoints2: optional
      FixingDate: optional
      FixingRef: optional
      MidPx2: optional
      TransactTime: *now
      CFICode: optional
      NoLegs:
        fields:
          LegSymbol: optional
          LegCFICode: optional
          LegSide: optional
          LegCurrency: optional
          LegQty: optional
          LegRefID: optional
          LegSettlDate: optional
          LegBidPx: optional
          LegOfferPx: optional
          MidPx: optional
          Account: optional
          BidForwardPoints: optional
          OfferForwardPoints: optional
          FixingDate: optional
          FixingRef: optional
      <DecisionMakers>: {}
    rules:
      currency-in-pair: *currency-in-pair
      legs-share-a-currency: *legs-share-a-currency
      legs-are-all-one-way-or-two-way: *legs-agree-on-sides

  QuoteRequestReject:
    from: venue
    sessions: quotes
    fields:
      QuoteReqID: required
      QuoteRequestRejectReason: {required: true, values: {0: UnknownSymbol, 99: Other}}
      <VenueText>: {}
      NoRelatedSym:
        required: true
        count: 1
        fields: {Symbol: *echoed-symbol}

  QuoteResponse:
    from: client
    sessions: quotes
    note: >-
      QuoteRespType 1 deals on a quote, and any other value ends the stream. Spot rates, forward
      points and fixing details must be the quote's
    fields:
      QuoteRespID: required
      QuoteID: optional
      QuoteRespType: required
      ClOrdID: optional
      Symbol: required
      QuoteReqID: optional
      <Isins>: {}
      Side: optional
      OrderQty: {positive: true}
      OrderQty2: optional
      OrdType: {values: [D]}
      Currency: optional
      Account: optional
      CoverPrice: optional
      BidPx: optional
      OfferPx: optional
      BidSpotRate: optional
      OfferSpotRate: optional
      BidForwardPoints: optional
      OfferForwardPoints: optional
      BidPx2: optional
      OfferPx2: optional
      BidForwardPoints2: optional
      OfferForwardPoints2: optional
      SettlDate: optional
      SettlDate2: optional
      <TradeIdentifiers>: {}
      <Reporting>: {}
      TradingVenueTransactionId: optional
      TradingVenueTransactionId2: optional
      CFICode: optional
      FixingDate: {note: Required if the quote has it}
      FixingRef: {note: Required if the quote has it}
      <Allocations>:
        patch:
          NoAllocs:
            note: The request's allocations, by the same IndividualAllocID, with their UTIs
            patch: {AllocQty: remove, AllocQty2: remove, AllocSide: remove}
      <Publications>: {}
    rules:
      pass:
        when: &pass {QuoteRespType: [4, 5, 6, 9, 10, 20, 21]}
        only: [QuoteID, QuoteReqID, Account, Side]
      pass-names-its-stream: {when: {<<: *pass, absent: QuoteID}, require: QuoteReqID}
      hit:
        when: {QuoteRespType: 1}
        require: [QuoteID, ClOrdID, Side, OrderQty, Currency, SettlDate]
        forbid: QuoteReqID
      hit-needs-account: {when: {QuoteRespType: 1, absent: NoAllocs}, require: Account}
      allocation-ids-differ: *allocation-ids-differ
      ndf-needs-fixing-date: {when: {QuoteRespType: 1, CFICode: FFCNNO}, require: FixingDate}
      buy: {when: {QuoteRespType: 1, Side: 1}, require: OfferPx}
      sell: {when: {QuoteRespType: 1, Side: 2}, require: BidPx}
      far-leg-needs-date:
        when:
          QuoteRespType: 1
          any:
            - {CFICode: FFCPNW}
            - {present: OrderQty2}
            - {present: BidPx2}
            - {present: OfferPx2}
            - {present: BidForwardPoints2}
            - {present: OfferForwardPoints2}
        require: SettlDate2
        text: SettlDate2 (193) is required on a swap
      swap:
        when: &hit-swap {QuoteRespType: 1, present: SettlDate2}
        together: [SecurityID, SecurityID2]
        restrict: {CFICode: *deliverable}
      swap-buy: {when: {<<: *hit-swap, Side: 1}, require: BidPx2}
      swap-sell: {when: {<<: *hit-swap, Side: 2}, require: OfferPx2}
      currency-in-pair: *currency-in-pair
      mtf-needs-venue: *mtf-needs-venue

  NewOrderMultileg:
    names: [NewOrderMultiLeg, NewOrderSingleMultiLeg]
    from: client
    sessions: quotes
    note: Deals on a quote with legs. Repeat each leg's forward points and fixing details
    fields:
      ClOrdID: required
      SettlType: optional
      SpotRate: required
      Symbol: required
      Side: required
      TransactTime: *now
      OrdType: {required: true, values: [D]}
      Currency: required
      QuoteID: required
      TimeInForce: {required: true, values: [4]}
      UTIPrefix: optional
      ExecutionVenue: optional
      ExecutionVenueType: optional
      NoLegs:
        required: true
        count: {minimum: 1}
        fields:
          LegSymbol: required
          LegSecurityID: optional
          LegSecurityIDSource: optional
          LegCFICode: optional
          LegSide: required
          LegCurrency: required
          LegQty: *size
          LegRefID: required
          LegPrice: {required: true, note: All in}
          LegSettlDate: required
          Account: required
          BidForwardPoints: optional
          OfferForwardPoints: optional
          FixingDate: optional
          FixingRef: {aliases: [2000]}
          UTI: optional
          LegTradingVenueTransactionId: optional
        rules:
          leg-is-in-the-pair: *leg-is-in-the-pair
          ndf-leg-needs-fixing-date: *ndf-leg
      <Publications>: {}
    rules:
      currency-in-pair: *currency-in-pair
      legs-share-a-currency: *legs-share-a-currency
      leg-ids-differ: *leg-ids-differ
      mtf-needs-venue: *mtf-needs-venue

  QuoteCancel:
    from: venue
    sessions: quotes
    note: Ends the stream
    fields:
      QuoteReqID: required
      QuoteID: {required: true, note: "Of this message, not of a quote"}
      QuoteCancelType: {required: true, const: 1}
      Account: required
      NoQuoteEntries:
        required: true
        count: 1
        fields: {Symbol: required}

  QuoteStatusReport:
    from: venue
    sessions: quotes
    note: A QuoteResponse failed
    fields:
      QuoteRespID: optional
      QuoteID: required
      Symbol: *echoed-symbol
      QuoteStatus: {required: true, values: {1: CanceledForSymbol, 5: Rejected, 9: QuoteNotFound}}
      <VenueText>: {patch: {Text: required}}

  # Allocations after the trade

  AllocationInstruction:
    from: client
    sessions: [orders, quotes]
    note: >-
      A swap takes two, with one AllocLinkID. The near leg has Quantity and SettlDate, and the far
      leg has OrderQty2 and SettlDate2
    fields:
      AllocID: required
      AllocTransType: {required: true, const: 0}
      AllocType: {required: true, const: 1}
      AllocLinkID: optional
      AllocLinkType: {values: {1: Swap}}
      AllocNoOrdersType: {required: true, const: 1}
      NoOrders:
        required: true
        count: 1
        fields: {ClOrdID: required, OrderID: required}
      Side: {required: true, note: That of the deal}
      Symbol: required
      Quantity: optional
      OrderQty2: optional
      AvgPx: required
      Currency: required
      SettlDate: optional
      SettlDate2: optional
      NoAllocs:
        required: true
        count: {minimum: 1}
        fields:
          AllocAccount: required
          IndividualAllocID: required
          AllocQty: required
          AllocSide: optional
          AllocUTI: optional
          AllocTradingVenueTransactionId: optional
    rules:
      currency-in-pair: *currency-in-pair
      allocation-ids-differ: *allocation-ids-differ
      link-needs-type: {when: {present: AllocLinkID}, require: AllocLinkType}
      far-leg-has-size-and-date: {together: [OrderQty2, SettlDate2]}

  AllocationInstructionAck:
    from: venue
    sessions: [orders, quotes]
    fields:
      AllocID: required
      AllocStatus: {required: true, values: {0: Accepted, 1: Rejected}}
      AllocRejCode:
        values:
          0: UnknownAccount
          1: IncorrectQuantity
          2: IncorrectAveragePrice
          5: UnknownOrderID
          7: Other
          8: IncorrectAllocatedQuantity
          9: CalculationDifference
      <VenueText>: {}
    rules:
      reject-needs-code: {when: {AllocStatus: 1}, require: AllocRejCode}

sessions:
  market-data:
    note: Streamed prices. Nothing is replayed, and subscriptions end with the connection
    reset_on_logon: true
    persist: false
    on_gap: continue
    resend: {"*": never}
  orders:
    note: Orders on streamed prices, and resting orders. Never reset its numbers during the week
  quotes:
    note: Requests for quote, and the deals done on them
    transient: [Quote]

flows:
  session-status:
    request: TradingSessionStatusRequest
    id: TradSesReqID
    match: {TradSesReqID: TradSesReqID}
    replies:
      - {message: TradingSessionStatus, when: {TradSesStatus: 6}, then: fail}
      - {message: TradingSessionStatus, then: done}

  security-list:
    request: SecurityListRequest
    id: SecurityReqID
    match: {SecurityReqID: SecurityReqID}
    replies:
      - {message: SecurityList, when: {SecurityRequestResult: 1}, then: fail}
      - {message: SecurityList, then: done}

  security-definition:
    request: SecurityDefinitionRequest
    id: SecurityReqID
    match: {SecurityReqID: SecurityReqID}
    replies:
      - {message: SecurityDefinition, when: {SecurityResponseType: 5}, then: fail}
      - {message: SecurityDefinition, then: done}

  prices:
    kind: subscription
    request: MarketDataRequest
    id: MDReqID
    set: {SubscriptionRequestType: 1}
    match: {MDReqID: MDReqID}
    replies:
      - {message: MarketDataRequestReject, then: fail}
      - {message: MarketDataSnapshotFullRefresh}
    unsubscribe: {set: {SubscriptionRequestType: 2}}

  immediate-order:
    note: Ends when the order is filled or killed
    request: NewOrderSingle
    when: {TimeInForce: [3, 4]}
    match: {ClOrdID: ClOrdID}
    replies:
      - &rejected {message: ExecutionReport, when: {ExecType: 8}, then: fail}
      - &finished {message: ExecutionReport, when: {OrdStatus: [2, 4, C]}, then: done}
      - &progress {message: ExecutionReport, when: {ExecType: {not: I}}}

  resting-order:
    note: Ends when the order is working or suspended. Its fills come later
    request: NewOrderSingle
    match: {ClOrdID: ClOrdID}
    replies:
      - *rejected
      - {message: ExecutionReport, when: {OrdStatus: {not: [8, A]}}, then: done}
      - *progress

  cancel:
    request: OrderCancelRequest
    match: {ClOrdID: ClOrdID}
    replies:
      - message: OrderCancelReject
        when: {CxlRejResponseTo: 1}
        match: &either-id [{ClOrdID: ClOrdID}, {OrigClOrdID: ClOrdID}]
        then: fail
      - message: OrderCancelReject
        when: {CxlRejResponseTo: 1, absent: OrigClOrdID}
        match: {ClOrdID: OrigClOrdID}
        then: fail
      - *rejected
      - message: ExecutionReport
        when: {OrdStatus: 4}
        match: [{ClOrdID: ClOrdID}, {ClOrdID: OrigClOrdID}]
        then: done
      - *progress

  amend:
    request: OrderCancelReplaceRequest
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: OrderCancelReject, when: {CxlRejResponseTo: 2}, match: *either-id, then: fail}
      - message: OrderCancelReject
        when: {CxlRejResponseTo: 2, absent: OrigClOrdID}
        match: {ClOrdID: OrigClOrdID}
        then: fail
      - *rejected
      - {message: ExecutionReport, when: {OrdStatus: {not: [8, A, E]}, ExecType: {not: E}}, then: done}
      - *progress

  order-status:
    request: OrderStatusRequest
    id: OrdStatusReqID
    match: {OrdStatusReqID: OrdStatusReqID}
    replies:
      - {message: ExecutionReport, when: {OrdStatus: 8, OrdRejReason: 5}, then: fail}
      - {message: ExecutionReport, then: done}

  quotes:
    note: The bank stops the stream without a word once a deal is done on it
    kind: subscription
    request: QuoteRequest
    id: QuoteReqID
    match: {QuoteReqID: QuoteReqID}
    replies:
      - {message: QuoteRequestReject, then: fail}
      - {message: QuoteCancel, then: done}
      - {message: Quote}
    unsubscribe:
      message: QuoteResponse
      id: QuoteRespID
      copy: [QuoteReqID, Symbol]
      set: {QuoteRespType: 6}

  hit:
    request: QuoteResponse
    when: {QuoteRespType: 1}
    id: QuoteRespID
    match: {ClOrdID: ClOrdID}
    replies:
      - {message: QuoteStatusReport, match: {QuoteRespID: QuoteRespID}, then: fail}
      - &quote-refused
        {message: QuoteStatusReport, when: {absent: QuoteRespID}, match: {QuoteID: QuoteID}, then: fail}
      - *rejected
      - *finished
      - *progress

  pass:
    note: Only a failure is answered
    request: QuoteResponse
    id: QuoteRespID
    match: {QuoteRespID: QuoteRespID}
    replies:
      - {message: QuoteStatusReport, then: fail}
    quiet: 2
    may_be_empty: true

  multileg-order:
    request: NewOrderMultileg
    match: {ClOrdID: ClOrdID}
    replies:
      - *quote-refused
      - *rejected
      - *finished
      - *progress

  allocation:
    request: AllocationInstruction
    id: AllocID
    match: {AllocID: AllocID}
    replies:
      - {message: AllocationInstructionAck, when: {AllocStatus: 1}, then: fail}
      - {message: AllocationInstructionAck, then: done}

trading:
  securities:
    flow: security-list
    tenor: MaturityDate
    details: security-definition
    decimals: InstrumentPricePrecision
  market: {flow: session-status}
  instrument: {pair: slash}
  orders:
    market_time_in_force: fok
    defaults:
      - {when: {OrdType: [1, 2], TimeInForce: 4}, subscription: MDReqID}
      # A SettlDate that is a date may be spot or forward, so the caller gives CFICode with it.
      - {when: {OrdType: [1, 2, 3], SettlDate: SP}, set: {CFICode: RCSXXX}}
      - when: {OrdType: [2, 3], SettlDate: {matches: "TODAY|TOM|SN|[0-9]+[WMY]"}, absent: FixingDate}
        set: {CFICode: FFCPNO}
  trades:
    far_leg: {quantity: [LastQty2, OrderQty2], price: [LastPx2, Price2]}
    legs: true
    allocations: {side: AllocSide, far_quantity: AllocQty2}
  products:
    forward: {CFICode: FFCPNO}
    non_deliverable: {CFICode: FFCNNO}
    swap: {CFICode: FFCPNW}
    fixing_date: FixingDate
    fixing_reference: FixingRef
    swap_as_two_instruments: true
  links:
    other: ClOrdLinkID
    type: ClOrdLinkType
    if_done: 1
    oco: 2
    loop: 3
    first: {OrderIsFirstActiveLoopOrder: Y}
  allocating: {instead_of_account: true}
  book:
    sizes: MDBandQty
    resubscribe: when-open
    take:
      set: {OrdType: D}
      copy: {QuoteID: QuoteEntryID, SpotRate: SpotRate, SettlDate2: SettlDate2, Price2: MDEntryPx2}
      buy: {OfferForwardPoints: OfferForwardPoints, BidForwardPoints2: BidForwardPoints2}
      sell: {BidForwardPoints: BidForwardPoints, OfferForwardPoints2: OfferForwardPoints2}
  quotes:
    exposure: milliseconds
    on_leaving: {QuoteID: QuoteID}
    block:
      set: {OrdType: D}
      copy: {QuoteID: QuoteID}
      buy: {SpotRate: OfferSpotRate}
      sell: {SpotRate: BidSpotRate}
    hit:
      message: QuoteResponse
      set: {QuoteRespType: 1, OrdType: D}
      copy:
        QuoteID: QuoteID
        SettlDate: SettlDate
        SettlDate2: SettlDate2
        FixingDate: FixingDate
        FixingRef: FixingRef
      buy:
        OfferPx: OfferPx
        OfferSpotRate: OfferSpotRate
        OfferForwardPoints: OfferForwardPoints
        BidPx2: BidPx2
        BidForwardPoints2: BidForwardPoints2
      sell:
        BidPx: BidPx
        BidSpotRate: BidSpotRate
        BidForwardPoints: BidForwardPoints
        OfferPx2: OfferPx2
        OfferForwardPoints2: OfferForwardPoints2
