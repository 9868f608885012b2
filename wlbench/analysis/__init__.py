"""What follows from a ln g: thermodynamics and errors; and intervals for comparing them."""
