"""The single_list model, and the parts that only it has."""
