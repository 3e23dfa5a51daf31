"""One module a benchmark. Its docstring is its title, and `run(bench)` returns its tables."""
