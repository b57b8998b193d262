"""Gains that are smooth functions: made by counterexamples, and proved box by box."""
