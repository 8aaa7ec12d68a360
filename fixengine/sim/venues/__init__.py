"""One folder a simulated venue."""
