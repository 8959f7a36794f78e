"""The ways to solve a question: one file or folder for each public method, beside what they all share."""
