"""What `dashboard.plot` and `dashboard.view` are made of."""
