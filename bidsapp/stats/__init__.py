"""Tables to models and tests."""
