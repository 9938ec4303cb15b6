"""Lesson 13's figures and exercises."""
