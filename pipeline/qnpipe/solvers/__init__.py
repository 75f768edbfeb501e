"""Arrays to named results. One algorithm a module, and no input or output."""
