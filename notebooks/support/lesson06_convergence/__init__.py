"""Lesson 06's figures and exercises."""
