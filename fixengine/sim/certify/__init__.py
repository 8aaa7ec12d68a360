"""Certification: scenarios that a simulated venue runs against a bot."""
