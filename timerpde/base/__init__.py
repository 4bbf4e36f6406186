"""What knows nothing of options: errors, checks, limits, tables, threads and compiling."""
