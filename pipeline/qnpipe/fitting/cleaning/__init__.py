"""What must not bend a fit: wrong clocks, warm-up, incidents, and stations that serve other work."""
