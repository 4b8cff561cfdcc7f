"""What is simulated: the model, its file format, its expressions and the catalogue."""
