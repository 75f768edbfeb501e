"""One module for each function that `qnpipe` exports."""
