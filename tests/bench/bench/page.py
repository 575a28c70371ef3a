"""Puts figures into docs/performance.md."""
