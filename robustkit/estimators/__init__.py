"""The estimators: thin, scikit-learn style classes over the engine."""
