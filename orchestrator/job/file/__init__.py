"""The job file as text: read it, edit it, mask it, and describe it for editors."""
