"""The faults that are planted, each as an edit to the engine's source."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import NamedTuple

from tests.fuzz.planted.patching import edited

_ABUSE = "tests/aio/test_abuse.py::"


class Fault(NamedTuple):
    name: str
    module: str
    old: str
    new: str
    # That campaign, "kills", a test's pytest id, or "rule N: HABITS" of the awkward venues.
    check: str = "schedules"

    def planted(self) -> AbstractContextManager[None]:
        return edited(f"fixengine.{self.module}", self.old, self.new)


FAULTS = (
    Fault("send before store", "aio.engine.outbox", "backlog[0][0] <= store.durable", "True"),
    Fault(
        "deliver before store",
        "aio.engine.inbox",
        "store.durable >= store.appended and not self._unsure",
        "True",
    ),
    Fault(
        "early acknowledgement",
        "aio.engine.inbox",
        "self._pending = message\n",
        "self._pending = message; self._finish()\n",
    ),
    Fault(
        "redelivery unflagged after a restart",
        "aio.engine.inbox",
        "position <= self._maybe_seen",
        "False",
    ),
    Fault(
        "redelivery unflagged after an exception",
        "aio.engine.inbox",
        "as_redelivered(self._pending)",
        "self._pending",
    ),
    Fault("one read delivered backwards", "aio.engine.inbox", "+= messages", "+= messages[::-1]"),
    Fault(
        "message sent though its store write failed",
        "aio.engine.driver",
        "store.append_sent(number, frame if keep else None)",
        "try: store.append_sent(number, frame if keep else None)\n"
        "        except StoreError: self.connected and self.outbox.add(frame); raise",
    ),
    Fault("skipped gap fill", "session.replay", "if self._covered < number:", "if False:"),
    Fault("stale order replayed", "session.replay", 'return rule == "always"', "return True"),
    Fault("order's age ignored", "session.replay", "wall - sent <= rule", "wall - sent"),
    Fault("resend without PossDupFlag", "session.replay", r"\x0143=Y\x0152=", r"\x0152="),
    Fault("cancel gap-filled", "session.replay", " or msg_type in _SAFE_LATE", ""),
    Fault("skipped order unreported", "session.replay", "skipped.append(frame)", "pass"),
    Fault("gap passed over", "session.machine", 'self._policy.on_gap == "continue"', "True"),
    Fault(
        "held messages delivered out of turn",
        "session.machine",
        "if not self._recovery.hold(number, message)",
        "self._salvage(math.inf)\n        if not self._recovery.hold(number, message)",
    ),
    Fault(
        "resend not asked for after a reconnect",
        "session.machine",
        "self._recovery.asked_to = number if asked else 0",
        "self._recovery.asked_to = math.inf",
    ),
    Fault(
        "quiet restart from 1",
        "aio.engine.driver",
        "self.inbox.restore()",
        "self.store.set_numbers(1, 1); self.inbox.restore()",
    ),
    Fault("scheduled reset made twice", "session.machine", " and due > self._reset_at", ""),
    Fault(
        "reset discards unread messages",
        "aio.engine.driver",
        "self.store.reset(self.clock())",
        "self.store.reset(self.clock()); self.store.acknowledge(self.store.position); "
        "self.inbox.restore()",
    ),
    Fault(
        "repeat after an ignored reset unflagged",
        "session.machine",
        "self.restarts.may_be_repeat(message)",
        "False",
    ),
    Fault("repeated reset answered", "session.restarts", "return recent and", "return False and"),
    Fault(
        "unknown refusal always final",
        "session.machine",
        "not self._credentials.have_worked",
        "True",
    ),
    Fault(
        "subscription not renewed",
        "aio.flows.subscription",
        "pending = await self._start(given)",
        "return",
    ),
    Fault(
        "flush returns early",
        "aio.session",
        "await driver.store.flush()",
        "return",
    ),
    Fault(
        "journal forgets what was received",
        "store.journal.store",
        "self.position, self.cursor = state.position, state.cursor",
        "self.position = self.cursor = state.position",
        "kills",
    ),
    Fault(
        "journal reopens one number back",
        "store.journal.store",
        "self.reset_at = state.next_out,",
        "self.reset_at = max(state.next_out - 1, 1),",
        "kills",
    ),
    Fault(
        "learned layout skips a check",
        "codec.fast.table",
        "len(cells) != count * self.width + 1",
        "False",
        "tests/codec/fast/test_learning.py::test_learned_layouts_agree_with_the_reference",
    ),
    Fault(
        "password not checked",
        "aio.endpoint",
        "if not all(matches):",
        "if not any(matches):",
        _ABUSE + "test_wrong_credentials_are_refused_and_touch_nothing",
    ),
    Fault(
        "secret left unmasked",
        "codec.secrets",
        "fields = self._masked(frame) if self._search(frame) else None",
        "fields = None",
        _ABUSE + "test_secrets_in_any_message_stay_out_of_logs_and_stores",
    ),
    Fault(
        "second Logon takes over a session",
        "aio.server",
        'return f"{who} is already logged on"',
        'driver.drop("replaced")',
        _ABUSE + "test_a_duplicate_logon_leaves_the_first_alone",
    ),
    Fault(
        "finished order never reopened",
        "trading.orders.transitions",
        "    return _TABLE[word]",
        '    return None if status == "filled" and not presumed else _TABLE[word]',
        "rule 1: corrects busts_reopen",
    ),
    Fault(
        "header fields not repeated",
        "trading.orders.builder",
        "if tag not in rule.omit}",
        "if tag not in (57, *rule.omit)}",
        "rule 2",
    ),
    Fault(
        "cancel returns once it is sent",
        "trading.orders.changes",
        "await self._cancel_turn(order, given)",
        "return await self._send_cancel(order, given, lambda: None)",
        "rule 3",
    ),
    Fault(
        "unknown order never asked about",
        "trading.orders.tracker",
        "self.ask = order_entry.ask_about",
        "self.ask = lambda order: None",
        "rule 4: mute",
    ),
    Fault(
        "OrderID taken across symbols",
        "trading.orders.index",
        "latest is not None and self._instruments.is_of(latest._scope, message)",
        "latest is not None",
        "rule 5: ids_by_symbol foreign",
    ),
    Fault(
        "repeated trade counted again",
        "trading.trades.executions",
        "if earlier := identity.first_telling(report, execution):",
        "if earlier := None:",
        "rule 6: repeats",
    ),
    Fault(
        "bust passed over",
        "trading.trades.standing",
        'any(each.kind == "cancel" for each in reports)',
        "False",
        "rule 7: corrects",
    ),
    Fault(
        "exponent not read",
        "trading.trades.reports",
        "map(to_number, _read_amounts(message))",
        '[to_number(text and text.partition("E")[0]) for text in _read_amounts(message)]',
        "rule 8: exponents",
    ),
    Fault(
        "missed fills not logged",
        "trading.trades.agreement",
        'log("warning", "fills_missed"',
        'log("debug", "fills_missed"',
        "rule 9: loses",
    ),
    Fault(
        "fragment taken for a whole snapshot",
        "trading.prices.market_data",
        'self.whole = last_fragment != "N"',
        "self.whole = True",
        "rule 10: prices fragments",
    ),
    Fault(
        "subscription renewed with no pause",
        "aio.flows.subscription",
        "        return pause\n",
        "        return 0\n",
        "rule 11: prices stops",
    ),
    Fault(
        "store's fault ends fills()",
        "trading.trades.fills",
        "            self._channels[due.store].finish(due.position)\n",
        "            self._channels[due.store].finish(due.position)\n"
        "            self._channels[due.store].store.acknowledge(0)\n",
        "rule 13: store_faults",
    ),
)
