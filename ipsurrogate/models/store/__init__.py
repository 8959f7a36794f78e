"""The file of finished runs, and each study's account in it."""

from .database import Store

__all__ = ["Store"]
