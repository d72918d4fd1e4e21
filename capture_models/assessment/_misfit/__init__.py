"""Tests of a model's assumptions, each aimed at one way in which it may be wrong."""
