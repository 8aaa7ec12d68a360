schema: 1
name: quirks
title: Every feature of the language that changes how a message is read or built
extends: fix44
keep: []
encoding: utf-8
tolerate: {venue: [user_defined_tags]}
fields:
  OldPrice: {tag: 7044, type: Price}
  Desk: {tag: 7001, type: String, lengths: [2, 4], banned: "|="}
  Code: {tag: 7002, type: String, pattern: '(A|B[^a-z])\d{2,}-\w\1'}
  Value: {tag: 7003, type: LocalMktDate, also: [TOM, SP]}
  Score: {tag: 7004, type: float, minimum: -2, maximum: 2}
sessions:
  price: {}
  trade: {}
messages:
  Order:
    type: U1
    from: both
    fields:
      ClOrdID: {required: true, max_length: 6}
      Symbol: {required: true, pattern: "[A-Z]{3}/[A-Z]{3}"}
      Currency: optional
      OrdType: {required: true, values: [1, 2, 3]}
      TimeInForce: {values: [0, 3, 6], implied: 0}
      Price: {aliases: [OldPrice], positive: true}
      StopPx: optional
      OrderQty: {required: true, whole: true}
      MinQty: optional
      ExecInst: {values: [1, 2, G]}
      Account: optional
      Desk: optional
      Code: optional
      Value: optional
      Score: optional
      Text: {repeats: true}
      TransactTime: {required: true, auto: now}
      ExpireTime: optional
      NoAllocs:
        count: {maximum: 4}
        fields:
          AllocAccount: required
          AllocQty: optional
          Text: optional
        rules:
          share-fits: {compare: {AllocQty: {at_most: {field: OrderQty}}}}
      EncodedText: optional
    rules:
      limit-needs-price: {when: {OrdType: 2}, require: [Price]}
      market-has-no-price: {when: {OrdType: 1}, only: [], among: [Price, StopPx]}
      stop-prices: {when: {OrdType: 3}, exactly_one: [Price, StopPx]}
      day-never-expires: {when: {TimeInForce: 0}, forbid: [ExpireTime]}
      expiry-is-ahead: {compare: {ExpireTime: {above: {field: TransactTime}}}}
      currency-in-pair: {compare: {Currency: {within: Symbol}}}
      one-owner: {at_most_one: [Account, NoAllocs]}
      desk-and-code: {together: [Desk, Code]}
      large-is-limit: {when: {OrderQty: {above: 1000}}, restrict: {OrdType: [2]}}
      all-or-none-is-small: {when: {ExecInst: G}, restrict: {MinQty: {maximum: 5}}}
      tenor-is-immediate: {when: {Value: {matches: "[A-Z]+"}}, check: {TimeInForce: 3}}
      accounts-differ: {unique: {NoAllocs: [AllocAccount]}}
      trade-needs-owner: {sessions: [trade], at_least_one: [Account, NoAllocs]}
  Book:
    type: U2
    from: venue
    sessions: [price]
    tolerate: [group_order]
    fields:
      Symbol: required
      NoMDEntries:
        required: true
        openers: [MDEntryID]
        fields:
          MDEntryType: {values: [0, 1, 2]}
          MDEntryID: optional
          Symbol: optional
          MDEntryPx: {aliases: [OldPrice]}
          NoPartyIDs:
            fields: {PartyID: required, PartyRole: {values: [1, 3]}, Text: optional}
          Text: optional
        rules:
          trade-has-parties: {when: {MDEntryType: 2}, require: [NoPartyIDs]}
          names-a-firm: {includes: {NoPartyIDs: {PartyRole: [1]}}}
      Currency: optional
      Text: optional
    rules:
      one-symbol: {same: {NoMDEntries: [Symbol]}}
      priced-throughout:
        when: {NoMDEntries: {some: {present: MDEntryPx}}}
        check: {NoMDEntries: {every: {present: MDEntryPx}}}
      deep-book-has-currency: {when: {NoMDEntries: {at_least: 3}}, require: [Currency]}
