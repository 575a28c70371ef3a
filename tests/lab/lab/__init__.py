"""A laptop with real NetworkManager, and a company behind a real VPN, inside tests/lab/enter."""

from .world import Lab

__all__ = ["Lab"]
