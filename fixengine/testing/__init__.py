"""Tools for testing a bot: `strategies`, the virtual `loop` and `network`, and a pytest plugin.

pytest imports this at start-up wherever fixengine is installed, so it imports nothing itself.
"""
