"""Dates, times of day and the names of occasions."""
