"""Lesson 12's figures and exercises."""
