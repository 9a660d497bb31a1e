"""One self-contained HTML file on what a detector found."""

from robustkit.io.report.page import write_report

__all__ = ["write_report"]
