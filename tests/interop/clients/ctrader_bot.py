"""Spotware's client takes prices and trades: `ctrader_bot.py SETTINGS`, where that is JSON.

Prints each message as `["sent" or "received", text]`, and exits 0 only if every step was answered.
"""

import json
import sys
from datetime import datetime

import ctrader_fix as theirs
from twisted.internet import defer, task

SETTINGS = json.loads(sys.argv[1])


class Session:
    def __init__(self, sub_id):
        self._config = {
            "BeginString": "FIX.4.4",
            "SenderCompID": SETTINGS["sender"],
            "TargetCompID": SETTINGS["target"],
            "SenderSubID": sub_id,
            "TargetSubID": sub_id,
            "HeartBeat": 30,
            "Username": SETTINGS["username"],
            "Password": SETTINGS["password"],
        }
        self._inbox = defer.DeferredQueue()
        self._client = theirs.Client("127.0.0.1", SETTINGS[sub_id])
        self._client.setMessageReceivedCallback(self._on_read)
        self._client.startService()

    def _on_read(self, client, response):
        """Their client takes whatever one read brings for one message."""
        for rest in response.getMessage().split("8=FIX.4.4|")[1:]:
            print(json.dumps(["received", f"8=FIX.4.4|{rest}"]))
            self._inbox.put(theirs.ResponseMessage(rest, "|"))

    async def ask(self, kind, until, **fields):
        request = kind(self._config)
        vars(request).update(fields)
        await self._client.send(request)
        text = request.getMessage(self._client.getMessageSequenceNumber())
        print(json.dumps(["sent", text.replace("\x01", "|")]))
        while True:
            reply = await self._inbox.get()
            if all(reply.getFieldValue(tag) == value for tag, value in until.items()):
                return reply
            assert reply.getFieldValue(35) not in ("3", "5", "9", "Y", "j"), reply.getMessage()


async def main():
    quote, trade = Session("QUOTE"), Session("TRADE")
    for session in (quote, trade):
        await session.ask(theirs.LogonRequest, {35: "A"}, ResetSeqNum=True)
    listed = await trade.ask(
        theirs.SecurityListRequest, {35: "y"}, SecurityReqID="S", SecurityListRequestType=0
    )
    symbol = listed.getFieldValue(55)[listed.getFieldValue(1007).index("EURUSD")]
    subscription = {"NoMDEntryTypes": 1, "MDEntryType": 1, "NoRelatedSym": 1, "Symbol": symbol}
    subscription |= {"MDReqID": "M", "SubscriptionRequestType": 1, "MarketDepth": 1}
    await quote.ask(theirs.MarketDataRequest, {35: "W", 55: symbol}, **subscription)

    async def place(name, until, side, kind, **terms):
        order = {"ClOrdID": name, "Symbol": symbol, "Side": side, "OrderQty": 10000}
        return await trade.ask(theirs.NewOrderSingle, until, OrdType=kind, **order, **terms)

    position = (await place("market", {39: "2"}, 1, 1, Designation="label")).getFieldValue(721)
    await trade.ask(theirs.RequestForPositions, {721: position, 704: "10000"}, PosReqID="P")
    await place("stop", {39: "0"}, 1, 3, StopPx="1.5")
    until = datetime(2099, 2, 15, 7, 24, 55)
    resting = await place("limit", {39: "0"}, 1, 2, Price="0.9", ExpireTime=until)
    await trade.ask(theirs.OrderStatusRequest, {11: "limit"}, ClOrdID="limit", Side=1)
    await trade.ask(
        theirs.OrderMassStatusRequest, {911: "2"}, MassStatusReqID="L", MassStatusReqType=7
    )
    amendment = {"ClOrdID": "amend", "OrderQty": 5000, "Price": "0.8", "ExpireTime": until}
    named = {"OrigClOrdID": "limit", "OrderID": resting.getFieldValue(37)}
    await trade.ask(theirs.OrderCancelReplaceRequest, {150: "5"}, **named, **amendment)
    named["OrigClOrdID"] = "amend"
    await trade.ask(theirs.OrderCancelRequest, {150: "4"}, **named, ClOrdID="cancel")
    await place("close", {39: "2"}, 2, 1, PosMaintRptID=position)
    await trade.ask(theirs.RequestForPositions, {728: "2"}, PosReqID="Q")
    # No Logout: their client gives a message with no body a BodyLength that is one too many.


task.react(lambda reactor: defer.ensureDeferred(main()).addTimeout(20, reactor))
