"""Three ways to a history's probability, of which a model's structure picks one."""
