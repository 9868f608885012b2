"""Models, their thermodynamics, and the measures of an estimate's error."""
