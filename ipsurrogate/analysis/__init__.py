"""The questions: choose a method, run the learning loop, and assemble the result."""
