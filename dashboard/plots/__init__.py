"""From results to figures and tables, for the dashboard and anything else that shows them."""
