"""The learner, and what protects its weights."""
