"""Any scikit-learn regressor."""
