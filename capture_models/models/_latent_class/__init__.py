"""The latent_class model, and the parts that only it has."""
