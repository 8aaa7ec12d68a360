"""Trades with Binance's own client, and prints each message as JSON. It runs in its own venv."""

import json
import logging
import os
import sys

settings = json.loads(sys.argv[1])
os.environ["SSL_CERT_FILE"] = settings["authority"]
logging.basicConfig(stream=sys.stderr)  # before the client sends its log to stdout

from binance_fix_connector import fix_connector, utils  # noqa: E402

BUY = {55: "BTCUSDT", 54: 1}


def show(session, way, message):
    print(json.dumps([session, way, message.encode().decode().replace("\x01", "|")]))


class Session:
    def __init__(self, name, create):
        own, self.name = settings[name], name
        endpoint = f"tcp+tls://127.0.0.1:{own['port']}"
        key = utils.get_private_key(own["key"])
        # The client puts three letters of its own before the name.
        self.client = create(
            own["username"], key, endpoint=endpoint, sender_comp_id=own["sender"][3:]
        )
        self.until("A")

    def send(self, msg_type, fields):
        message = self.client.create_fix_message_with_basic_header(msg_type)
        for tag, value in fields.items() if isinstance(fields, dict) else fields:
            message.append_pair(tag, value)
        self.client.send_message(message)

    def until(self, msg_type, wanted=()):
        while True:
            messages = self.client.retrieve_messages_until([msg_type], timeout_seconds=20)
            for message in messages:
                show(self.name, "received", message)
            assert messages and messages[-1].get(35).decode() == msg_type, f"no {msg_type} came"
            if all(messages[-1].get(tag) == value.encode() for tag, value in dict(wanted).items()):
                return messages[-1]

    def close(self):
        self.client.logout()
        self.until("5")
        self.client.disconnect()
        for message in self.client.messages_sent:
            show(self.name, "sent", message)


prices = Session("market-data", fix_connector.create_market_data_session)
copies = Session("drop-copy", fix_connector.create_drop_copy_session)
orders = Session("order-entry", fix_connector.create_order_entry_session)

prices.send("x", {320: "list", 559: 4})
prices.until("y")
book = [(262, "book"), (263, 1), (264, 10), (266, "Y"), (146, 1), (55, "BTCUSDT")]
prices.send("V", [*book, (267, 2), (269, 0), (269, 1)])
prices.until("W")

orders.send("D", {11: "market", 38: "0.5", 40: 1, **BUY})
orders.until("8", {39: "2"})
trigger = {1100: 4, 1101: 1, 1102: 70000, 1107: 2, 1109: "U"}
orders.send("D", {11: "stop", 38: 1, 40: 3, **trigger, **BUY})
orders.until("8", {11: "stop"})
orders.send("D", {11: "maker", 38: 1, 40: 2, 18: 6, 44: 40000, **BUY})
orders.until("8", {11: "maker"})
orders.send("D", {11: "limit", 38: 1, 40: 2, 44: 50000, **BUY, 59: 1})
number = orders.until("8", {11: "limit"}).get(37)
orders.send("XAK", {11: "less", 41: "limit", 37: number, 55: "BTCUSDT", 38: "0.5"})
orders.until("8", {150: "5"})
cancel = {25033: 1, 37: number, 25034: "half", 41: "less", 25002: 1}
orders.send("XCN", {**cancel, 11: "moved", 38: "0.5", 40: 2, 44: 51000, **BUY, 59: 1})
number = orders.until("8", {11: "moved", 150: "0"}).get(37)
orders.send("F", {11: "cancel", 41: "moved", 37: number, 55: "BTCUSDT"})
orders.until("8", {11: "cancel", 150: "4"})
orders.send("q", {11: "all", 55: "BTCUSDT", 530: 1})
orders.until("r")

for session in (prices, copies, orders):
    session.close()
