"""Station checks: each kind of fault has its module, and `stations` runs them in turn."""
