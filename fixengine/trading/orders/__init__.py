"""Sending orders, and following what becomes of them."""
