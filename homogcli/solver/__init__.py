"""Arrays in, arrays out: cell problems, global problems and bounds. No files, no config."""
