"""A venue's notice that a connection is about to be closed."""

from __future__ import annotations

from fixengine.sim.peer import Peer
from fixengine.sim.venue import Venue

_WORDS = "maintenance is about to start: connect again"


def announce(venue: Venue, peer: Peer, seconds: float) -> None:
    """Send the first notice of `reconnect_on`, and end the connection if it lasts for `seconds`."""
    if not peer.ready:
        return
    (msg_type, when), logon = peer.policy.reconnect_on[0], peer.logon
    usual = {148: _WORDS, 58: _WORDS, 33: [{58: _WORDS}]}
    _, edited = venue.dialect.edited(peer, msg_type, usual, None)
    fields, _ = venue.completer(peer.session).compose(
        msg_type, {**peer.route, **edited}, wanted=when or (lambda message: True), conditions=[when]
    )
    peer.deliver(msg_type, fields)

    def close() -> None:
        if peer.ready and peer.logon is logon:
            peer.logout("maintenance has started")

    venue.later(seconds, close)
