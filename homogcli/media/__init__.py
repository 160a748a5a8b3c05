"""Media: generators, and one reader or writer per format."""
