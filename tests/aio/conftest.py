from tests.aio.networks import pki

__all__ = ["pki"]
