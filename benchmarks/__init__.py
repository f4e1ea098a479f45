"""Speed, memory and cost figures against their targets. Each module with `run(bench)` is a benchmark."""
