"""Builds messages from a profile. `fixengine.testing.strategies` is the public face of this.

`constraints` turns a message's rules into a formula, `logic` solves it, and `builder` fills in
whatever the rules leave open, with values from `texts`. None of them needs Hypothesis.
"""
