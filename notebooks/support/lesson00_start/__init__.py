"""Lesson 00's figures and exercises."""
