"""Programs that a stage starts as processes of their own, with python -m."""
