"""What users ask. Each function checks its options, chooses a method, and has that method solve the question."""
