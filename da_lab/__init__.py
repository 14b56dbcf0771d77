"""What people touch: the dashboard, figures for export and the command line."""
