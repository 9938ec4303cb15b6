"""Lesson 04's figures and exercises."""
