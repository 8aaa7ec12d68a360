# What commerzbank-fx and commerzbank-dropcopy share.
schema: 1
extends: fix44
custom_tags: false

fields:
  Symbol: {pattern: "[A-Z]{3}/[A-Z]{3}", note: "A currency pair, such as EUR/USD"}
  Side:
    values: {1: Buy, 2: Sell}
    note: Of the base currency whichever is dealt, and of a swap's near leg
  Currency: {note: "The dealt currency, which quantities are in: either half of the pair"}
  OrdType: {values: {1: Market, 2: Limit, 3: Stop, D: PreviouslyQuoted, G: ForexSwap}}
  TimeInForce:
    values: {0: Day, 1: GoodTillCancel, 3: ImmediateOrCancel, 4: FillOrKill, 6: GoodTillDate}
    note: Day ends at 17:00 in New York
  OrdStatus:
    values:
      0: New
      1: PartiallyFilled
      2: Filled
      4: Canceled
      6: PendingCancel
      8: Rejected
      9: Suspended
      A: PendingNew
      C: Expired
      E: PendingReplace
  SettlType: {values: {0: Regular}}
  LastForwardPoints: {names: LastFwdPoints, note: In pips}
  LastForwardPoints2: {names: LastFwdPoints2, note: "Far leg, in pips"}
  LastQty2: {tag: 6808, type: Qty, note: Far leg}
  FixingDate: {tag: 6203, type: LocalMktDate, note: Of a non-deliverable forward}
  FixingRef:
    tag: 20000
    type: String
    note: >-
      Of a non-deliverable forward. By default "USD NDF FIX TIME" for pairs with USD, and
      "USD NDF WMR 8am" for others

  # EMIR
  UTIPrefix:
    tag: 20008
    type: String
    names: LegalEntityIdentifier
    note: The LEI of whoever made the UTI
  UTI: {tag: 20009, type: String, note: "UTI or USI, of a swap's near leg. The bank makes one up if none is sent"}
  UTI2: {tag: 20010, type: String, note: Far leg}
  ExecutionVenue: {tag: 20011, type: String, note: "An LEI, a MIC or a SEF"}
  ExecutionVenueType: {tag: 20012, type: int, values: {1: SEF, 2: OffFacility, 3: MTF}}
  ReportingParty: {tag: 20013, type: String}
  TradeRepository: {tag: 20014, type: String}
  ClearingExemption: {tag: 20015, type: Boolean}
  ClearingVenue: {tag: 20016, type: String, note: The clearing house's LEI}
  ClearingIndicator: {tag: 20017, type: Boolean}
  CounterpartyLEI: {tag: 20018, type: String}

blocks:
  TradeIdentifiers:
    fields: {UTIPrefix: optional, UTI: optional, UTI2: optional}
  Reporting:
    fields:
      ExecutionVenue: optional
      ExecutionVenueType: optional
      ReportingParty: optional
      TradeRepository: optional
      ClearingExemption: optional
      ClearingVenue: optional
      ClearingIndicator: optional
      CounterpartyLEI: optional
  VenueText:
    fields:
      Text: {also: [""]}

# We send the listed tags only, and read the standard messages.
messages:
  Logon:
    note: There are no credentials. The CompIDs identify the connection
    client:
      fields:
        EncryptMethod: {required: true, const: 0}
        HeartBtInt: required
        ResetSeqNumFlag: optional
    venue: {patch: {EncryptMethod: {const: 0}}}
  Logout:
    client: {fields: {Text: optional}}
    venue: {patch: {Text: {also: [""]}}}
  Reject:
    client:
      fields:
        RefSeqNum: required
        RefTagID: optional
        RefMsgType: optional
        SessionRejectReason: optional
        Text: optional
    venue: {patch: {Text: {also: [""]}}}
  BusinessMessageReject:
    from: venue
    patch: {Text: {also: [""]}}

sessions:
  all:
    heartbeat: 60
    logout_text: The client is disconnecting on purpose
    # The bank asks for a reset in its weekend downtime, and publishes no hours.
    schedule: {timezone: UTC, reset: Sat 18:00}
