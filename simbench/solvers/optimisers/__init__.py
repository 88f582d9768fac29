"""General optimisers for unit-modulus variables. They know nothing of radios."""
