"""From a sample to scores and estimates, for any estimand. It knows no model."""
