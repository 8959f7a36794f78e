"""Pictures of results, in `plots`, and the HTML report."""

from .page import write_report

__all__ = ["write_report"]
