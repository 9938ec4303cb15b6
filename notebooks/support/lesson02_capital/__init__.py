"""Lesson 02's figures and exercises."""
