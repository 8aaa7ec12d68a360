"""Reads YAML and XML into a profile's model, applying `extends`."""
