"""Cheap stand-ins for the model, each with an error band, and the choice of the runs that they are fitted to."""
