"""The report: one HTML file that explains a job's answer."""

from orchestrator.views.report.page import report_html, write_report

__all__ = ["report_html", "write_report"]
