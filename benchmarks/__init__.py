"""Measures fixengine beside other engines. `make bench` runs it."""
