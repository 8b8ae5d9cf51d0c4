"""The release. A coordinator works only with workers and schedulers that have the same one."""

__version__ = "0.3.0"
