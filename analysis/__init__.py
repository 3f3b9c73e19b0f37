"""Answers from a journal."""
