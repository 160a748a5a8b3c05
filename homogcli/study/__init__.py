"""Studies: config, job design, error measures, executors and the store."""
