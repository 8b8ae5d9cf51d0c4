"""Read numbers from text, tables and documents, however they were written."""
