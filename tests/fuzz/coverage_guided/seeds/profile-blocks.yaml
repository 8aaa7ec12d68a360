schema: 1
extends: fix44
keep: []
custom_tags: false
fields:
  TrackID: {tag: 526, names: [Track]}
  OrdStatus: {add_values: {Z: Held}, remove_values: [A]}
  TokenLen: {tag: 6000, type: Length}
  Token: {tag: 6001, type: data, length: TokenLen, secret: true}
header:
  client:
    patch: {DeliverToCompID: {required: true, default: HUB}}
blocks:
  Pair:
    fields:
      Symbol: &text {required: true, min_length: 6}
      Currency: optional
    rules:
      in-pair: {compare: {Currency: {within: Symbol}}, text: wrong currency, tag: Symbol}
messages:
  OrderStatusRequest:
    fields:
      ClOrdID: {<<: *text, unset: [max_length]}
      <Pair>: {patch: {Currency: {const: EUR}}}
      Token: optional
      NoMDEntryTypes:
        count: [1, 2]
        default: [{MDEntryType: 0}]
        fields: {MDEntryType: {values: {0: Bid}, open: true}}
  Again:
    type: U9
    like: OrderStatusRequest
    venue:
      patch: {TrackID: {after: ClOrdID}, Token: remove}
      header: {TargetSubID: required}
      rules: {in-pair: remove}
