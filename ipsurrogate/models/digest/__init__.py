"""How a store knows a model and a call again."""
