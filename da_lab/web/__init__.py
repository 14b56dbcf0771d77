"""The dashboard: a Dash app, and the routes under `/api`."""
