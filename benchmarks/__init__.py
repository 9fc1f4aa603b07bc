"""Benchmarks. Each figure is a ratio, or stands beside its reference, from one run."""
