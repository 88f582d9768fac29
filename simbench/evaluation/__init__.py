"""The one evaluator, which scores every design."""
