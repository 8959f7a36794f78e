"""The one counted, checked route to the true model."""
