"""The YAML language, as msgspec types."""
