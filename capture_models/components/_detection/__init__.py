"""What is recorded of an animal, given its state."""
