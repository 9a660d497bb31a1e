"""One self-contained HTML file on what a detector found."""

from robustkit.report.page import write_report

__all__ = ["write_report"]
