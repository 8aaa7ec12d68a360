"""Sessions on asyncio: `connect`, `serve`, and what drives the state machine for them."""
