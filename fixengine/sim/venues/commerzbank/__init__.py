"""Commerzbank's Commander platform: FX dealing, and its drop copy."""
