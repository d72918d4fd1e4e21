"""What befalls an animal between occasions."""
