"""What the dashboard and the report both show.

Every chart is SVG, styled by `shared.css`. Those that zoom are drawn in the browser, and the rest here.
"""
