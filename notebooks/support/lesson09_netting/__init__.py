"""Lesson 09's figures and exercises."""
