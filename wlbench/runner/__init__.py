"""Getting runs done: in slices for a study, or alone."""
