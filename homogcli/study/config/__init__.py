"""From a YAML file to a study that is valid as a whole. NumPy is not imported unless media files are read."""
