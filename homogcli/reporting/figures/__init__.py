"""Charts of errors, and pictures of media and solutions."""
