"""What `dashboard.view` is made of."""
