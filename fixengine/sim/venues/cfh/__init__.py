"""The CFH simulator."""
