"""This package draws charts of errors, and pictures of media and solutions."""
