"""Lesson 05's figures and exercises."""
