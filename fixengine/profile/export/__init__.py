"""Writes a profile as YAML, XML, typed messages or a description."""
