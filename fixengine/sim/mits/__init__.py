"""The MITS simulator."""
