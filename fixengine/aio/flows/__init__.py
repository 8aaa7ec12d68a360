"""Requests and subscriptions, as a profile's flows define them."""
