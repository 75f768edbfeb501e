"""Laws to a Model: estimators, uncertainty and validation."""
