"""Lesson 15's figures and exercises."""
