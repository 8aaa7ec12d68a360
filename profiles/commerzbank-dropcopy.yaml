schema: 1
name: commerzbank-dropcopy
title: Commerzbank Commander drop copy (FIX 4.4)
note: >-
  Fills, corrections and cancellations of spot, forward and swap trades. Those done while you were
  away arrive after Logon. Follows the published document; not certified by the bank.
extends: _commerzbank.yaml
sim: {venue: commerzbank-dropcopy}
keep: [BusinessMessageReject]

fields:
  SettlType:
    type: String
    values: &tenors
      {0: Regular, TODAY: Today, TOM: Tomorrow, ON: Overnight, TN: TomorrowNext, SP: Spot, SN: SpotNext}
    open: true
    note: 0, or a tenor from 1W to 2Y
  SettlType2: {tag: 5459, type: String, values: *tenors, open: true, note: The far leg's tenor}
  HandlInst: {names: HandleInst, values: {1: Automated, 3: Manual}}
  APITrading: {tag: 7420, type: Boolean, note: Y if traded electronically}
  TradingPurposeFinancingActivity:
    tag: 20019
    type: Boolean
    note: Y for treasury financing, N for commercial

messages:
  ExecutionReport:
    from: venue
    note: A correction or cancellation names its trade by OrderID
    tolerate: [field_order]  # the bank's table has DeliverToCompID in the body
    fields:
      OrderID: required
      ClOrdID: optional
      ExecID: {required: true, note: "May equal OrderID, so it cannot identify a report alone"}
      ExecType: {required: true, values: {F: Trade, G: TradeCorrect, H: TradeCancel}, open: true}
      OrdStatus: {required: true, open: true}
      Account: optional
      SettlType: optional
      SettlType2: optional
      SettlDate: optional
      SettlDate2: optional
      Symbol: required
      Side: optional
      OrderQty: required
      OrderQty2: optional
      OrdType: {required: true, open: true}
      Price: required
      Price2: optional
      Currency: required
      TimeInForce: {required: true, open: true}
      LastQty: {required: true, note: "The trade's size, or 0: then read CumQty"}
      LastQty2: optional
      LastPx: required
      LastSpotRate: required
      LastForwardPoints: optional
      LastForwardPoints2: optional
      LeavesQty: required
      CumQty: required
      AvgPx: required
      TransactTime: {required: true, auto: now}
      TradeDate: {note: "Promised, but not always sent"}
      FixingDate: optional
      FixingRef: optional
      <VenueText>: {}
      HandlInst: optional
      <TradeIdentifiers>: {}
      <Reporting>: {patch: {ExecutionVenueType: {open: true}}}
      TradingPurposeFinancingActivity: optional
      OrderCapacity: {values: {A: Agency, P: Principal}}
      APITrading: optional
    rules:
      currency-in-pair: {compare: {Currency: {within: Symbol}}}

trading:
  instrument: {pair: slash}
  trades:
    quantity: [LastQty, CumQty]
    far_leg: {quantity: [LastQty2, OrderQty2], price: Price2}
