"""What the dashboard and the report both show.

Charts of a job's runs are BokehJS's, which can point at and zoom thousands. Charts that explain are short
strings of SVG, which print sharply and need no script.
"""
