"""The simulator for any profile that has none of its own."""
