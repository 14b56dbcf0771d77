"""The sweep CSV, and how a sweep resumes from one that a spreadsheet has saved again."""
