"""The files of MARK and RELEASE."""
