"""What is done to traces along offsets: f-k, semblance, subtraction and the phase of a Green's function."""
