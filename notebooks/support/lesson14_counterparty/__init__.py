"""Lesson 14's figures and exercises."""
