"""From a model's declaration to sparse matrices, and products with them."""
