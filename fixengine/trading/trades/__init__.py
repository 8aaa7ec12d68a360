"""Trades, fills and positions."""
