"""What is known about the model's inputs."""
