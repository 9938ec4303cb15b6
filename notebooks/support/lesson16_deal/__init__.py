"""Lesson 16's deal, figures and exercises."""
