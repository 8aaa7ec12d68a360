"""Turns a model into the dictionaries and checks that the codec runs."""
