"""Run a simulator in guarded processes, and leave nothing behind."""
