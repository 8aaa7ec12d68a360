"""Learned layouts, templates and quick checks. They only accept, or defer to the reference."""
