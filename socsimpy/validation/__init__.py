"""The simulation against its input rates and against the matrix model."""
