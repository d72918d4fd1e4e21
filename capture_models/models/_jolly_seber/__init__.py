"""The jolly_seber model, and the parts that only it has."""
