"""What every step of the pipeline runs in: the context, the unit of work, signals and background tasks."""
