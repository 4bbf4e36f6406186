"""Market quotes, and the models that are fitted to them."""
