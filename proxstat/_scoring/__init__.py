"""Cross-fitted scores of any assignment of rows to arms. They know nothing of learning."""
