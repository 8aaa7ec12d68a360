# An invented broker with narrow fields, no amendments, and nothing said about its simulator.
schema: 1
extends: fix42
fields:
  Symbol: {values: ["7203", "6758"]}
  Price: {whole: true}
  OrderQty: {maximum: 500}
  Desk: {tag: 5001, type: String, values: [CASH, MARGIN]}
header:
  client: {patch: {TargetCompID: {values: [BRK]}, SenderCompID: {type: int}, SenderSubID: required}}
sessions:
  orders: {}
  prices: {}
messages:
  OrderCancelReplaceRequest: remove
  NewOrderSingle: {patch: {Desk: required}}
  OrderCancelRequest: {patch: {Desk: required}}
