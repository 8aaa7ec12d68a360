"""The Price Markets simulator."""
