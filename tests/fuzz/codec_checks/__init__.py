"""The codec's properties. Each takes a `Case` and a seeded Random, and counts what it tried."""
