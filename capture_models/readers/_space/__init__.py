"""Captures in space, as secr or a spreadsheet saves them."""
