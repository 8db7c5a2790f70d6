"""Read row labels as a regular calendar."""
