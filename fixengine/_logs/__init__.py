"""Reads FIX messages out of logs as people have them.

source -> scanner -> wire -> reader: bytes, then each message's span, its wire text, its fields.
"""
