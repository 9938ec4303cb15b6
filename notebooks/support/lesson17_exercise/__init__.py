"""Lesson 17's figures and exercises."""
