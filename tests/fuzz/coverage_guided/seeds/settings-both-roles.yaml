defaults:
  profile: fix44
  sender: US
  store: state
  heartbeat: 30
sessions:
  orders:
    role: initiator
    host: localhost
    port: 9876
    target: THEM
    backups: ["localhost:9877"]
    username: trader
    password: {file: secret.txt}
    reconnect_delay: 2
    fsync: true
    retention: 86400
    encoding: utf-8
    message_log: orders.log
    TargetSubID: DESK
    tolerate: [unknown_tags]
    tls: {ca: secret.txt}
    resend: {NewOrderSingle: never, "*": 30}
    schedule: {timezone: Europe/London, open: "08:00", close: "17:00", days: [Mon, Tue]}
    logon: {NoMsgTypes: [{RefMsgType: D}]}
    extra: {desk: fx}
  clients:
    role: acceptor
    profile: small.xml
    port: 0
    target: [A, B]
    store: ":memory:"
    limits: {message_size: 65536}
