"""Reads a FIX Orchestra repository, in any of its namespaces."""
