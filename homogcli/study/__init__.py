"""Studies: config, job grid, error measures, executors and the store."""
