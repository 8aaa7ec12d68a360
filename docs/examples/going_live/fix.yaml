# Three traders: one makes the market, one hedges it, and one reads the drop copy.
defaults: {role: initiator, host: fix.example.com, tls: true, store: state/}

sessions:
  bank-prices: {profile: commerzbank-fx, session: market-data, port: 5001, sender: FUND8MD, target: COBAMD}
  bank-orders: {profile: commerzbank-fx, session: orders, port: 5002, sender: FUND8ORD, target: COBAORD}
  bank-copy: {profile: commerzbank-dropcopy, port: 5003, sender: FUND8STP, target: COBAFX}
  broker-prices: {profile: cfh, session: price, port: 5004, sender: FUND8-P, target: CFH}
  broker-orders: {profile: cfh, session: trade, port: 5005, sender: FUND8-T, target: CFH}

traders:
  maker:
    sessions: [bank-prices, bank-orders]
    account: "1001"
    risk: {max_quantity: 100000, max_position: 1000000, max_open_orders: 4, price_band: 0.01}
    throttle: {count: 20, per: 1}
    cancel_on_exit: true
    control: run/maker.sock

  hedger:
    sessions: [broker-prices, broker-orders]
    username: fund8
    password: {env: CFH_PASSWORD}
    fields: {NoPartyIDs: [{PartyID: desk7}]}
    # Wider than the maker's, so that no fill of the maker's is too much to hedge.
    risk: {max_quantity: 200000, max_position: 2000000}
    queue_fills: false
    control: run/hedger.sock

  copy:
    sessions: bank-copy
    queue_fills: false
