"""What each parameter is, and the variables that its formula makes of it."""
